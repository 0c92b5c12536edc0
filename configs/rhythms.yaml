# Learns the chronicles of the six kinds that are patterns. Rebuilds models/rhythms.chronicles.
task: rhythms
seed: 0
data:
  # The hand-held strips teach what the tasks' mistakes look like in hearts that have none of these kinds.
  records: [mitdb:train, mitdb:118, mitdb:119, mitdb:paced, svdb:train, cinc2017:train]
  channels: all
  evaluation_records: [mitdb:118, mitdb:119, svdb:800, svdb:812]
  test_share: 0       # mitdb:ds2 and cinc2015:test are the test
model:
  kinds: [vt, av_block, svt, couplet, bigeminy, trigeminy]
examples:
  noise: recorded
