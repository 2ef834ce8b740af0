# The shipped table. The rest of the recipe is `codebook`'s own defaults. Add --path for a local copy of the corpus.
corpus: europarl
