# Says what each beat is, against the patient's own usual beat and rhythm. Rebuilds models/classes.rrnet.
task: classes
seed: 0
data:
  # cinc2017 and vfdb mark no beats. They show AF and noise on a hand-held device, and sustained VT.
  records: [mitdb:train, mitdb:118, mitdb:119, mitdb:paced, svdb:train, ludb:train, cinc2017:train, vfdb:train]
  channels: all
  evaluation_records: [
    mitdb:118, mitdb:119, svdb:800, svdb:812, vfdb:420, vfdb:612,
    # The first 40 strips of AF, and the first 10 normal ones
    cinc2017:A00001, cinc2017:A00002, cinc2017:A00003, cinc2017:A00005, cinc2017:A00006, cinc2017:A00007,
    cinc2017:A00009, cinc2017:A00010, cinc2017:A00011, cinc2017:A00014, cinc2017:A00015, cinc2017:A00018,
    cinc2017:A00019, cinc2017:A00027, cinc2017:A00054, cinc2017:A00067, cinc2017:A00071, cinc2017:A00087,
    cinc2017:A00090, cinc2017:A00101, cinc2017:A00102, cinc2017:A00107, cinc2017:A00137, cinc2017:A00141,
    cinc2017:A00217, cinc2017:A00225, cinc2017:A00231, cinc2017:A00247, cinc2017:A00253, cinc2017:A00267,
    cinc2017:A00271, cinc2017:A00282, cinc2017:A00301, cinc2017:A00321, cinc2017:A00375, cinc2017:A00395,
    cinc2017:A00397, cinc2017:A00405, cinc2017:A00422, cinc2017:A00438, cinc2017:A00439, cinc2017:A00441,
    cinc2017:A00465, cinc2017:A00473, cinc2017:A00486, cinc2017:A00493, cinc2017:A00509, cinc2017:A00519,
    cinc2017:A00542, cinc2017:A00551
  ]
  test_share: 0       # mitdb:ds2 and svdb:test are the test
training:
  epochs: 3
  steps: 4000
  patience: 3         # the gains come as the learning rate falls, so run to the end
  learning_rate: 0.012
augment:
  retimed: 0.5
  inferred: 0.3
  simulated: 0.04
  recorded_noise: 0.5
  synthetic_noise: 0.2
  bursts: 0.1
  device: 0.35
  wrong_beats: 0.3
