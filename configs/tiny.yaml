# For a Cortex-M0: a quarter of the weights of `default`, in 16 KiB of flash. Rebuilds models/tiny.rrnet.
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb, ludb, cinc2017:train]
  channels: all
  evaluation_records: [mitdb:106, mitdb:223, svdb:802, svdb:823, svdb:855, svdb:869]
  test_share: 0       # mitdb:ds2 and nstdb are the test
model:
  kind: conv
  lag_samples: 0
  layers:             # `ahead` taps look at later frames
    - {channels: 8, kernel: 5, stride: 2}
    - {channels: 16, kernel: 4, stride: 3}
    - {channels: 16, kernel: 2, stride: 2}
    - {channels: 16, ahead: 1}
    - {channels: 16}
    - {channels: 16, dilation: 2}
    - {channels: 16, dilation: 3, ahead: 1}
    - {channels: 16, kernel: 2, dilation: 12}
training:
  epochs: 18
  steps: 1000
  patience: 18        # the gains come as the learning rate falls, so run to the end
  learning_rate: 0.01
augment:              # so few weights go first to common noise, and less to rare hearts than in `default`
  repeats: 10
  stretch: 0.8
  mix_leads: 0.3
  model_labelled: 0.1   # cinc2017 has no reference beats
  hard_beats: 0.08
  simulated: 0.03
  simulated_wide: 0.03
  simulated_paced: 0.01
  beat_size: 0.08
  small_qrs: 0.04
  tall_t: 0.05
  atrial: 0.04
  pauses: 0.05
  heart_block: 0.04
  ventricular_runs: 0.04
  asystole: 0.05
  narrow_band: 0.04
  pacing: 0.03
  motion: 0.32
  recorded_noise: 0.42
  synthetic_noise: 0.14
  mains: 0.03
  gain_steps: 0.06
  artefacts: 0.07
  device: 0.1
  dropouts: 0.03
  bursts: 0.04
  settling: 0.04
  lead_off: 0.02
  cut_short: 0.06
detection:
  threshold: 0.3
  confirm_ms: 160
  rhythm: adaptive
