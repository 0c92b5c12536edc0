# The 10:5:2 perceptron of Rasiah et al. 1995. Rebuilds models/mlp.rrnet.
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb]
  split: patient      # `published` shuffles the vectors of all patients into thirds
  non_beats: 5
model:
  kind: mlp
  hidden: 5
  sample_rate: 100    # 120 or 128 for 60 Hz mains
training:
  epochs: 40
  patience: 15
detection:
  threshold: 0.5      # the QRS output exceeds the non-QRS output
  rhythm: adaptive
