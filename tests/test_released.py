"""All that `released.txt` lists still exists. A signature may only grow at its end."""

import ast
import inspect
import re
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import torch
from lightning import LightningModule

import tokenlink
import tokenlink_baselines
import tokenlink_data
from tokenlink import toolkit
from tokenlink.channels.model import ChannelModel
from tokenlink.channels.model import catalogue as channel_catalogue
from tokenlink.cli.entry import build_parser
from tokenlink.coding.source import Message
from tokenlink.config.run import RunConfig
from tokenlink.config.training import TrainConfig
from tokenlink.priors.bigram import Bigram
from tokenlink.priors.causal import CausalState
from tokenlink.priors.masked import MaskedPrior, Query
from tokenlink.priors.models import Models
from tokenlink.priors.unigram import Unigram
from tokenlink.schemes.registry import catalogue
from tokenlink.training.weights import Weights

RELEASED = Path(__file__).with_name("released.txt")
PUBLIC_MODULES = {module.__name__: module for module in (tokenlink, toolkit, tokenlink_data)}
NOT_CONSTRUCTED = ("Forecast", "TrainConfig")  # the harness hands them out
# The public members of the toolkit's classes, and of what they and the link hand out.
MEMBERS = {
    Models: "batch_tokens bigram causal general_unigram masked name shared unigram",
    MaskedPrior: "embeddings identity leave_out log_prior mask_id precision run",
    Query: "columns",
    toolkit.CausalPrior: "begin start_id vocabulary",
    CausalState: "extend keep",
    Unigram: "log_probs source",
    Bigram: "after",
    toolkit.TokenCode: "bits_per_token log_likelihood log_prob_all_correct modem modulate most_likely "
    "symbols_per_token vocab_size",
    toolkit.Modem: "bit_error_rate bits_per_symbol indices llr modulate order points symbols_for",
    toolkit.PowerShare: "amplitude scale",
    toolkit.SymbolLayout: "capacity evidence fewest_symbols heard pack side_bits slots",
    toolkit.OwnTokens: "allowed evidence link packet reception transmit",
    toolkit.CodedBlock: "FEWEST_BITS k k_for message_bits modulate n order symbols trusted_bits",
    toolkit.PolarBlock: "FEWEST_BITS LENGTHS message_bits modulate required_snr symbols trusted_bits",
    toolkit.LdpcCode: "FEWEST_BITS LOWEST_RATE decode encode k n",
    toolkit.LdpcRates: "highest lowest required_snr thresholds_db",
    toolkit.Passage: "receive transmitter_state",
    toolkit.Forecast: "at expected_snr first sinr",
    ChannelModel: "require_forecasts",
    toolkit.SourceCoder: "decode encode most_bits provenance shortest",
    toolkit.IncrementalBlock: "decode message_bits modulate",
    Message: "bits left_out lm_passes",
    toolkit.Pretrained: "config explained longest_packet name network spellings",
    toolkit.Learner: "architecture config depends_on_qam kind log_sim loss network trained validates_sim vocabulary",
    Weights: "architecture load_into provenance",
    toolkit.Ranking: "log_q passes positions",
    toolkit.OrderCache: "load save",
}


def signature(function):
    return " ".join(name for name in inspect.signature(function).parameters if name != "self")


def attributes(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]


@cache
def members_of(kind):
    """What the class declares, and what its methods assign."""
    assigned = re.findall(r"self\.(\w+)(?:: [^=\n]+)? = ", inspect.getsource(kind))
    return {*vars(kind), *inspect.get_annotations(kind), *assigned}


def baselines():
    files = sorted(Path(tokenlink_baselines.__file__).parent.rglob("*.py"))
    return [ast.parse(file.read_text(encoding="utf-8")) for file in files]


def offered():
    for package in (tokenlink, tokenlink_data):
        for name in package.__all__:
            found = getattr(package, name)
            yield f"{package.__name__}.{name} {'' if name == 'InputError' else signature(found)}".strip()
            for member, value in vars(found).items() if inspect.isclass(found) else ():
                if not member.startswith("_") and inspect.isfunction(value):
                    yield f"{name}.{member} {signature(value)}".strip()
    for name in toolkit.__all__:
        yield f"tokenlink.toolkit.{name} {'' if name in NOT_CONSTRUCTED else signature(getattr(toolkit, name))}".strip()
    for kind, members in MEMBERS.items():
        for member in members.split():
            assert member in members_of(kind), f"{kind.__name__} has lost {member}"
            value = getattr(kind, member, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{kind.__name__}.{member} {signature(value) if is_method else ''}".strip()
    parser, commands = build_parser()
    yield from (f"flag {flag}" for flag in parser._option_string_actions)
    for command, parser in commands.items():
        yield from (f"flag {command} {flag}" for flag in parser._option_string_actions)
    for config in (RunConfig, TrainConfig):
        yield from (f"key {config.__name__} {key}" for key in config.model_fields)
    for scheme in catalogue():
        yield from (f"option {scheme['name']} {option}" for option in scheme["options"])
    for channel in channel_catalogue():
        yield from (f"channel option {channel['name']} {option}" for option in channel["options"])
    for point in distribution("tokenlink").entry_points:
        yield f"entry point {point.group} {point.name}"


def test_nothing_that_was_released_is_gone():
    today = [f"{line} " for line in offered()]
    released = RELEASED.read_text().splitlines()
    assert [line for line in released if not any(now.startswith(f"{line} ") for now in today)] == []


def test_all_that_is_offered_is_listed():
    assert sorted(set(offered()) - set(RELEASED.read_text().splitlines())) == []


def test_the_manual_names_all_of_the_toolkit():
    page = RELEASED.parents[1] / "docs/toolkit.md"
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", prose))))
    assert sorted({*toolkit.__all__, *" ".join(MEMBERS.values()).split()} - named) == []


def test_baselines_import_public_names_alone():
    imported = {
        (node.module, alias.name)
        for tree in baselines()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in PUBLIC_MODULES
        for alias in node.names
    }
    public = {(module, name) for module in PUBLIC_MODULES for name in PUBLIC_MODULES[module].__all__}
    assert imported and sorted(imported - public) == []


def test_baselines_touch_no_private_attribute_of_the_harness():
    for tree in baselines():
        own = {node.attr for node in attributes(tree) if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        private = [node for node in attributes(tree) if re.fullmatch(r"_[a-zA-Z]\w*", node.attr)]
        foreign = [node for node in private if ast.unparse(node.value) != "self" or node.attr not in own]
        assert [ast.unparse(node) for node in foreign] == []


def test_baselines_touch_no_unlisted_member_of_the_toolkit():
    """It goes by name alone, so it passes over names that a public class, a tensor or a baseline's method has too."""
    exported = [getattr(module, name) for module in (tokenlink, tokenlink_data) for name in module.__all__]
    excused = {*" ".join(MEMBERS.values()).split(), *TrainConfig.model_fields, *dir(torch.Tensor)}
    excused = excused.union(dir(LightningModule), *(members_of(kind) for kind in exported if inspect.isclass(kind)))
    excused |= {node.name for tree in baselines() for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    used = {node.attr for tree in baselines() for node in attributes(tree)}
    unlisted = set().union(*map(members_of, MEMBERS)) - excused
    assert sorted(name for name in used & unlisted if not name.startswith("_")) == []
