# The most accurate detector: a causal network that looks 0.6 s ahead. Rebuilds models/default.rrnet.
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb, ludb]
  channels: all
  evaluation_records: [mitdb:106, mitdb:223, svdb:802, svdb:823, svdb:855, svdb:869]
  test_share: 0       # mitdb:ds2 and nstdb are the test
model:
  kind: conv
  lag_samples: 0
  layers:             # `ahead` taps look at later frames
    - {channels: 16, kernel: 5, stride: 2}
    - {channels: 32, kernel: 4, stride: 3}
    - {channels: 32, ahead: 1}
    - {channels: 32, kernel: 2, stride: 2}
    - {channels: 32, ahead: 1}
    - {channels: 32, dilation: 2}
    - {channels: 32, dilation: 3, ahead: 1}
    - {channels: 32, kernel: 2, dilation: 12}
training:
  epochs: 110
  steps: 1000
  patience: 110       # the gains come as the learning rate falls, so run to the end
  learning_rate: 0.01
augment:
  stretch: 0.8
  mix_leads: 0.35
  simulated: 0.05
  beat_size: 0.1
  tall_t: 0.1
  atrial: 0.1
  pauses: 0.12
  recorded_noise: 0.55
  synthetic_noise: 0.25
  mains: 0.05
  gain_steps: 0.1
  artefacts: 0.12
  device: 0.12
  dropouts: 0.08
detection:
  threshold: 0.35
  confirm_ms: 160
  rhythm: adaptive
