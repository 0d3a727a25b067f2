snr_db: 15.0
capture_db: 3.0
fading: rayleigh
residual: 0.0
capacity: null
target_plr: 0.01
max_degree: 16
slots: 200
max_iterations: null
arrivals: fixed
frames: 200000
seed: 0
distributions:
  mine: x^3
mean_degrees:
- 3.5
quick: false
