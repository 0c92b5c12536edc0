# Atrial fibrillation, from intervals and P waves. Rebuilds models/af.rrnet, from the default detector's beats.
task: af
seed: 0
data:
  records: [cinc2017:train, mitdb:train, mitdb:paced, svdb:train, vfdb:train, afdb]
  channels: all
  evaluation_share: 0.05
  test_share: 0       # mitdb:ds2 and cinc2017:test are the test
examples:
  noisy: 800
  recorded_noise: true
  count: 20000
training:
  epochs: 1
  steps: 400          # with more, it learns its few AF patients by heart
  learning_rate: 0.01
