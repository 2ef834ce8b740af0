import os
from pathlib import Path

import numpy as np
from PIL import Image

import toy_pictures
from wandb_files import offline_runs


def test_a_schemes_samples_are_pictures_with_the_masked_tokens_marked(server, cli, tmp_path):
    toy = toy_pictures.__file__
    data = ["--modality", f"{toy}:Mosaic", "--path", toy_pictures.write_pictures(tmp_path / "pictures", 2)]
    done = cli("run", *data, "--schemes", f"{toy}:Halved", "--snr", 40, "--packets", 2, "--out", "out")
    assert done.status == 0 and "W&B" not in done.err and not server.requests
    (run,) = offline_runs("out")
    assert run.summary["ranked_by"] == "squared_error"
    assert any(name.startswith("previews/") for name in run.artifacts["tokenlink-run"])
    assert [(line["sent"], line["received"]) for line in run.table("samples")] == [("Image", "Image")] * 2
    blue_halves = []
    for file in Path(os.environ["WANDB_DATA_DIR"]).rglob("staging/*"):
        if file.read_bytes().startswith(b"\xff\xd8"):  # a JPEG
            red, _, blue = np.array(Image.open(file), dtype=float).transpose(2, 0, 1)
            blue_halves.append(tuple((blue - red).reshape(2, -1).mean(axis=1) > 60))
    assert sorted(blue_halves) == [(False, False)] * 2 + [(True, False)] * 2
