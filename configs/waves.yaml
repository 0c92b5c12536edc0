# The wave delineator. Rebuilds models/waves.rrnet.
task: waves
seed: 0
data:
  # ludb marks every wave and pwave the P peaks. The others show Holter signal, sinus rhythm and AF.
  records: [ludb:train, pwave:train, mitdb:train, mitdb:paced, svdb, cinc2017:train]
  leave_out: [ludb:111]   # complete block whose P waves are not marked
  channels: all
  evaluation_share: 0.07
  test_share: 0           # ludb:test and pwave:test are the test
model:
  fine_channels: 24
  coarse_channels: 40
training:
  epochs: 20
  steps: 500
  batch_size: 12
  patience: 20            # the gains come as the learning rate falls, so run to the end
  learning_rate: 0.012
augment:
  rearranged: 0.22
  unmarked: 0.22
  simulated: 0.03
  stretch: 0.7
  mix_leads: 0.4
  recorded_noise: 0.27
  light_noise: 0.27
  synthetic_noise: 0.06
  mains: 0.05
  gain_steps: 0.04
  artefacts: 0.05
  device: 0.1
  dropouts: 0.04
