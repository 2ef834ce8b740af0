# The shipped weights. The rest of the recipe is `deepjscc`'s own defaults. Add --path for a copy of CID22.
corpus: pictures
trainer:
  precision: bf16-mixed # on a processor without bf16, 32-true is much faster
