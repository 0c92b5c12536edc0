# For gating and pump timing: a causal network that looks 50 ms ahead. Rebuilds models/trigger.rrnet.
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb, ludb, cinc2017:train]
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
  epochs: 100
  steps: 1000
  patience: 100       # the gains come as the learning rate falls, so run to the end
  strip_s: 10.24
  target_width_ms: 25
  learning_rate: 0.006
augment:
  repeats: 8
  stretch: 0.8
  mix_leads: 0.35
  model_labelled: 0.1   # cinc2017 has no reference beats
  hard_beats: 0.04
  simulated: 0.05
  simulated_wide: 0.04
  simulated_paced: 0.01
  beat_size: 0.08
  small_qrs: 0.05
  tall_t: 0.08
  atrial: 0.08
  pauses: 0.06
  heart_block: 0.06
  ventricular_runs: 0.04
  asystole: 0.1
  narrow_band: 0.03
  pacing: 0.04
  motion: 0.1
  recorded_noise: 0.35
  synthetic_noise: 0.18
  mains: 0.04
  gain_steps: 0.08
  artefacts: 0.1
  device: 0.12
  dropouts: 0.05
  bursts: 0.03
  settling: 0.04
  lead_off: 0.03
detection:
  threshold: 0.35
  confirm_ms: 10
  rhythm: none
