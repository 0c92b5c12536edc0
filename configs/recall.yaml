# The second look at doubtful spikes. Rebuilds models/recall.rrnet, from the peaks of `default`'s network.
task: recall
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb, ludb]
  channels: all
  evaluation_records: [mitdb:106, mitdb:223, svdb:802, svdb:823, svdb:855, svdb:869]
  test_share: 0       # mitdb:ds2 and nstdb are the test
training:
  epochs: 8
  steps: 2000
  patience: 8
  strip_s: 40
  learning_rate: 0.02
examples:
  augmented: 10000
  disturbed: 3000
  stopped: 1000
augment:              # as for `default`, but with less noise from the start, which leaves no clear beat
  stretch: 0.8
  mix_leads: 0.35
  hard_beats: 0.12
  simulated: 0.03
  simulated_wide: 0.04
  simulated_paced: 0.03
  simulated_sluggish: 0.04
  beat_size: 0.12
  small_qrs: 0.08
  tall_t: 0.08
  atrial: 0.07
  pauses: 0.08
  heart_block: 0.35
  early_beats: 0.08
  atrial_pacing: 0.08
  ventricular_runs: 0.3
  asystole: 0.08
  narrow_band: 0.06
  pacing: 0.2
  motion: 0.05
  recorded_noise: 0.15
  synthetic_noise: 0.18
  mains: 0.04
  gain_steps: 0.1
  artefacts: 0.1
  device: 0.12
  dropouts: 0.1
  bursts: 0.06
  settling: 0.1
  lead_off: 0.05
  cut_short: 0.06
