"""Pictures as a modality, with the small tokeniser and masked prior that we ship."""
