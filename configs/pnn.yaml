# The probabilistic network of Rasiah et al. 1995. Rebuilds models/pnn.rrnet.
seed: 0
data:
  records: [mitdb:train, mitdb:paced, svdb]
  split: patient      # `published` shuffles the vectors of all patients into thirds
  non_beats: 5
model:
  kind: pnn
  qrs_prototypes: 25
  other_prototypes: 48
  prior: equal        # eq. 2, which did better on the held-out patients than `frequency`, eq. 3
  sample_rate: 100    # 120 or 128 for 60 Hz mains
detection:
  threshold: 0.5      # the QRS class is the more probable
  rhythm: adaptive
