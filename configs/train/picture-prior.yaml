# The shipped prior. The rest of the recipe is the learner's own defaults. Add --path for a copy of CID22.
corpus: pictures
