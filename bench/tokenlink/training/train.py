"""`tokenlink train`: from a learner's name and a config to its text, its network and its folder."""

from importlib.metadata import entry_points
from pathlib import Path

from tokenlink.config.training import TrainConfig
from tokenlink.networks import hub
from tokenlink.options import unknown
from tokenlink.training.batches import TrainingData
from tokenlink.training.fit import Course, fit
from tokenlink.training.learner import Learner
from tokenlink_data.datamodules import open_corpus


def train(kind: str, config: TrainConfig) -> Path | None:
    """Returns the exported weights, on the first rank."""
    learners = entry_points(group="tokenlink.learners")
    if kind not in learners.names:
        raise unknown("model to train", kind, learners.names)

    def open_data() -> TrainingData:
        vocabulary = hub.load_vocabulary(config.model)
        hub.check_masked_model(config.model, vocabulary, config.packet_length)
        corpus = open_corpus(config.source, vocabulary, config.packet_length, config.seed)
        return TrainingData(corpus, config)

    def make_learner(data: TrainingData) -> Learner:
        learner: Learner = learners[kind].load()(config, data.corpus.vocabulary)
        learner.corpus = data.corpus.description
        return learner

    folder = Path(config.out or f"runs/train-{kind}-{config.corpus}-{config.recipe}").expanduser().resolve()
    return fit(Course(kind, folder, open_data, make_learner), config)
