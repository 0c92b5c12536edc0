seed: 0
data:
  records: [recordings]
  simulated: true
model:
  kind: conv
  layers:
    - {channels: 8, kernel: 4, stride: 2}
    - {channels: 8, kernel: 2, stride: 2}
    - {channels: 8, ahead: 1}
training: {epochs: 10, steps: 100}
augment: {stretch: 0.5, mains: 0.1}
detection: {threshold: 0.4, rhythm: adaptive}
