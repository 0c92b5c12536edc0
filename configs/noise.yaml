# Which seconds of a lead cannot be trusted. Rebuilds models/noise.rrnet, from the shipped detectors' errors.
task: noise
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb, ludb:train, cinc2017:train, vfdb:train]
  channels: all
  evaluation_share: 0.25
  test_share: 0       # mitdb:ds2, nstdb and cinc2017:test are the test
model:
  summary: 16
  hidden: 24
training:
  epochs: 8
  steps: 2500
  patience: 8
  strip_s: 30
  learning_rate: 0.01
  weight_decay: 0.03  # without it, the evaluation loss rises from about the third epoch
examples:
  detectors: [default, mlp, wavelet]
  others_share: 0.15
  runs: 600
  motion: 1500
  heartless: 900
flagging:
  trusted_in_motion: 0.86
  trusted_in_normal: 0.97
augment:
  stretch: 0.8
  mix_leads: 0.35
  simulated: 0.1
  simulated_wide: 0.06
  beat_size: 0.15
  tall_t: 0.1
  atrial: 0.1
  pauses: 0.2
  asystole: 0.1
  recorded_noise: 0.3
  synthetic_noise: 0.25
  mains: 0.05
  gain_steps: 0.1
  artefacts: 0.15
  device: 0.12
  heart_block: 0.05
  narrow_band: 0.05
  pacing: 0.05
  bursts: 0.05
  settling: 0.05
