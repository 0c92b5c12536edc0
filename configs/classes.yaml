# Says what each beat is, against the patient's own usual beat and rhythm. Rebuilds models/classes.rrnet.
task: classes
seed: 0
data:
  records: [mitdb:train, mitdb:118, mitdb:119, mitdb:paced, svdb:train, ludb:train]
  channels: all
  evaluation_records: [mitdb:118, mitdb:119, svdb:800, svdb:812]
  test_share: 0       # mitdb:ds2 and svdb:test are the test
training:
  epochs: 6
  steps: 2000
  patience: 6         # the gains come as the learning rate falls, so run to the end
  learning_rate: 0.012
augment:
  retimed: 0.5
  simulated: 0.04
  recorded_noise: 0.5
  synthetic_noise: 0.2
  device: 0.35
  wrong_beats: 0.3
