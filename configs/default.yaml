# The usual detector: a causal network that looks 0.6 s ahead. Rebuilds models/default.rrnet.
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb, ludb, cinc2017:train, cinc2015:train]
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
  epochs: 360
  steps: 1000
  patience: 360       # the gains come as the learning rate falls, so run to the end
  target_width_ms: 45
  learning_rate: 0.006
augment:
  repeats: 8
  stretch: 0.8
  mix_leads: 0.35
  model_labelled: 0.1   # cinc2017 has no reference beats
  hard_beats: 0.12
  simulated: 0.03
  simulated_wide: 0.04
  simulated_paced: 0.03
  beat_size: 0.12
  small_qrs: 0.08
  tall_t: 0.08
  atrial: 0.07
  pauses: 0.06
  heart_block: 0.06
  ventricular_runs: 0.05
  asystole: 0.06
  narrow_band: 0.06
  pacing: 0.07
  motion: 0.3
  recorded_noise: 0.42
  synthetic_noise: 0.18
  mains: 0.04
  gain_steps: 0.08
  artefacts: 0.1
  device: 0.12
  dropouts: 0.05
  bursts: 0.06
  settling: 0.07
  lead_off: 0.02
  cut_short: 0.06
polish:               # rare kinds get their turn once the common ones are learned
  - epochs: 45
    augment: {simulated_sluggish: 0.06, settling: 0.12, lead_off: 0.035}
  - epochs: 50
    augment: {simulated_sluggish: 0.05, settling: 0.14, lead_off: 0.06, restart: 0.02, pacing: 0.14, heart_block: 0.08}
  - epochs: 260       # so few weights are best spent on which peaks there are and where, and not on their form
    learning_rate: 0.003
    peak_share: 0.9
    place_weight: 0.8
    keep: last        # a few strips sway the evaluation's loss
    augment:
      {witnessed: 0.14, early_beats: 0.12, simulated: 0.05, simulated_sluggish: 0.05, settling: 0.16, lead_off: 0.05,
       restart: 0.02, pacing: 0.12, heart_block: 0.1, ventricular_runs: 0.07, beat_size: 0.15, hard_beats: 0.17}
  - epochs: 190       # against lone P waves and atrial spikes, which now pass for early beats
    learning_rate: 0.0018
    peak_share: 0.9
    place_weight: 0.8
    keep: last
    augment:
      {witnessed: 0.14, early_beats: 0.08, simulated: 0.05, simulated_wide: 0.06, simulated_sluggish: 0.05, settling: 0.18,
       lead_off: 0.05, restart: 0.02, pacing: 0.1, atrial_pacing: 0.08, heart_block: 0.16, asystole: 0.1,
       ventricular_runs: 0.07, beat_size: 0.15, hard_beats: 0.17}
  - epochs: 180       # against smooth waves on a still heart, which now pass for a ventricular run
    learning_rate: 0.0013
    peak_share: 0.9
    place_weight: 0.8
    keep: last
    blend: 0.7        # the whole change costs beats in real runs
    augment:
      {witnessed: 0.14, early_beats: 0.08, simulated: 0.05, simulated_wide: 0.06, simulated_sluggish: 0.05, settling: 0.18,
       lead_off: 0.05, restart: 0.02, pacing: 0.1, atrial_pacing: 0.08, heart_block: 0.16, asystole: 0.09,
       stray_waves: 0.02, ventricular_runs: 0.1, beat_size: 0.15, hard_beats: 0.17}
detection:
  threshold: 0.3
  confirm_ms: 160
  rhythm: adaptive
  recall: true
