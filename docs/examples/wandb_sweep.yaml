# A W&B sweep that tunes the iterative detector's threshold on validation text. See ../wandb.md.
method: bayes
run_cap: 20
metric: {name: score, goal: maximize}
program: tokenlink
command: ["${env}", "${program}", run, --split=validation, --packets=32, "${args}"]
parameters:
  snr: {value: [0, 5, 10]}
  schemes:
    parameters:
      name: {value: rx-only}
      options:
        parameters:
          eta: {distribution: log_uniform_values, min: 0.0001, max: 0.01}
