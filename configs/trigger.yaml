# For gating and pump timing: a causal network that looks 50 ms ahead. Rebuilds models/trigger.rrnet.
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb, ludb]
  channels: all
  evaluation_records: [mitdb:106, mitdb:223, svdb:802, svdb:823, svdb:855, svdb:869]
  test_share: 0       # mitdb:ds2 and nstdb are the test
model:
  kind: conv
  lag_samples: 5
  layers:
    - {channels: 16, kernel: 8, stride: 2}
    - {channels: 16, dilation: 1}
    - {channels: 16, dilation: 2}
    - {channels: 16, dilation: 4}
    - {channels: 16, dilation: 8}
    - {channels: 16, dilation: 16}
    - {channels: 16, dilation: 32}
    - {channels: 16, dilation: 1}
    - {channels: 16, dilation: 2}
    - {channels: 16, dilation: 4}
    - {channels: 16, dilation: 1}
training:
  epochs: 30
  steps: 1000
  patience: 30        # the gains come as the learning rate falls, so run to the end
  strip_s: 10.24
  target_width_ms: 25
  learning_rate: 0.01
augment:
  stretch: 0.8
  mix_leads: 0.35
  simulated: 0.05
  beat_size: 0.1
  tall_t: 0.1
  atrial: 0.1
  pauses: 0.12
  recorded_noise: 0.4
  synthetic_noise: 0.25
  mains: 0.05
  gain_steps: 0.1
  artefacts: 0.12
  device: 0.12
  dropouts: 0.08
detection:
  threshold: 0.35
  confirm_ms: 10
  rhythm: none
