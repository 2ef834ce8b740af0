#!/usr/bin/env bash
# Runs a tokenlink command on every GPU of a job, and goes on after the time limit or a preemption:
#
#   sbatch docs/examples/job.sbatch run --config configs/table1.yaml
#   sbatch --nodes=1 docs/examples/job.sbatch train e2e --config configs/train/e2e-full.yaml
#
# Submit it from a shell in which `tokenlink` is found.

#SBATCH --job-name=tokenlink
#SBATCH --nodes=2
# One task for each GPU. Every task must see all the GPUs of its node, so do not use --gpus-per-task.
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
# Five minutes before the limit, tokenlink saves and requeues the job. Its log then grows instead of starting again.
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Should one task fail, the others end too, and do not wait for it.
srun --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  tokenlink "$@" --devices "$SLURM_NTASKS_PER_NODE" --trainer.num_nodes "$SLURM_JOB_NUM_NODES"
