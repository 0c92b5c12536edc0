# Ventricular fibrillation and flutter, from the signal alone. Rebuilds models/vf.rrnet.
task: vf
seed: 0
data:
  records: [vfdb:train, mitdb:train, mitdb:paced, svdb:train, cinc2015:train, cinc2017:train]
  channels: all
  evaluation_records: [vfdb:609, vfdb:610, mitdb:114, mitdb:223, svdb:800]   # few patients have VF
  test_share: 0       # vfdb:test and cinc2015:test are the test
model:
  channels: [12, 12, 12, 12, 16]
  hidden: 16
strips:
  count: 40000
  recorded_noise: true
training:
  epochs: 4
  steps: 700
  patience: 4
  learning_rate: 0.02
