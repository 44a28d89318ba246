"""Trains the network that finds larvae, on virtual pictures alone, and writes tracking/larva/finder.onnx.

.venv/bin/pip install --editable ".[train]"
.venv/bin/python scripts/train_finder.py
"""

import argparse
import math
import time
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_eval

from drivers.virtual.anatomy import MODEL_LENGTH_MM
from drivers.virtual.stills import random_still
from tracking.larva import network
from tracking.larva.network import CELL_MM, FINDER, OUTPUTS, STRIDE, to_inputs

SIDE = 104  # input cells
BATCH, FRESH, POOL = 32, 6, 6000  # pictures: in a step, drawn anew for it, and kept to choose from
HEAD_MM, NEAR_MM = 0.4, 0.75  # an output cell this near the eyes is a head; up to the second, either will do
LEARNING_RATE = 4e-3


def layer(inputs: int, outputs: int, halves: bool = False) -> nn.Sequential:
    # An even kernel keeps the output's cells centred, so that a mirrored picture has a mirrored truth.
    convolution = nn.Conv2d(inputs, outputs, 4 if halves else 3, 2 if halves else 1, 1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Finder(nn.Module):
    """Detail at a quarter of the input's resolution, plus the surroundings at an eighth."""

    def __init__(self) -> None:
        super().__init__()
        self.detail = nn.Sequential(layer(2, 16, True), layer(16, 16), layer(16, 32, True), layer(32, 32))
        self.surroundings = nn.Sequential(layer(32, 48, True), layer(48, 48), layer(48, 48), layer(48, 32))
        self.verdict = nn.Sequential(layer(32, 32), nn.Conv2d(32, OUTPUTS, 1))
        nn.init.zeros_(self.verdict[-1].bias)
        self.verdict[-1].bias.data[network.HEAD_LOGIT] = -5.0

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        detail = self.detail(inputs)
        return self.verdict(detail + functional.interpolate(self.surroundings(detail), scale_factor=2.0))


def draw_example(rng: np.random.Generator) -> tuple[np.ndarray, list[tuple[complex, complex, float]], float]:
    """A picture's cells; each larva's eyes from its middle in mm, direction and size; and their polarity."""
    side_mm = SIDE * CELL_MM
    still = random_still(rng, side_mm, int(rng.choice(5, p=(0.1, 0.25, 0.3, 0.2, 0.15))))
    method = cv2.INTER_AREA if still.mm_per_px < CELL_MM and rng.random() < 0.5 else cv2.INTER_CUBIC
    grey = cv2.resize(still.pixels.astype(np.float32), (SIDE, SIDE), interpolation=method)
    middle = (1 + 1j) * (side_mm - still.mm_per_px) / 2
    larvae = [(each.eyes - middle, each.forward, each.length_mm / MODEL_LENGTH_MM) for each in still.larvae]
    return grey, larvae, still.polarity


def varied(rng: np.random.Generator, example: tuple) -> tuple[np.ndarray, np.ndarray]:
    """The inputs and targets of an example that is turned, mirrored, shifted and exposed at random.

    The targets have one more channel than the outputs: the distance to the nearest head.
    """
    grey, larvae, polarity = example
    turns, is_mirrored = int(rng.integers(4)), rng.random() < 0.5
    grey = np.rot90(grey[::-1] if is_mirrored else grey, -turns)
    left, top = rng.integers(0, 9, 2)
    grey = grey[top : top + SIDE - 8, left : left + SIDE - 8]
    depth = 256.0 if rng.random() < 0.1 else math.exp(rng.uniform(-0.7, 0.3))  # some cameras have 16 bits
    axis_mm = ((np.arange(len(grey) // STRIDE) + 0.5) * STRIDE - len(grey) / 2) * CELL_MM
    cells = axis_mm + 1j * axis_mm[:, None]
    targets = np.zeros((OUTPUTS + 1, *cells.shape), np.float32)
    targets[-1] = np.inf
    for eyes, forward, size in larvae:
        eyes, forward = (1j**turns * (each.conjugate() if is_mirrored else each) for each in (eyes, forward))
        eyes -= complex(left - 4, top - 4) * CELL_MM
        offset = eyes - cells
        nearest = np.abs(offset) < np.minimum(targets[-1], NEAR_MM)
        is_inside = max(abs(eyes.real), abs(eyes.imag)) < axis_mm[-1]
        for channel, value in enumerate((0, 0, 0, forward.real, forward.imag, math.log(size), polarity > 0)):
            targets[channel][nearest] = value
        offset = offset[nearest]
        targets[network.HEAD_LOGIT][nearest] = is_inside & (np.abs(offset) < HEAD_MM)
        targets[network.OFFSET_X][nearest] = offset.real / (STRIDE * CELL_MM)
        targets[network.OFFSET_Y][nearest] = offset.imag / (STRIDE * CELL_MM)
        targets[-1][nearest] = np.abs(offset)
    return to_inputs(np.ascontiguousarray(grey) * np.float32(depth)), targets


def losses(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """The losses for heads, places, directions, sizes and polarity, for each cell that is a head."""
    outputs, targets = outputs.permute(0, 2, 3, 1), targets.permute(0, 2, 3, 1)
    is_head = targets[..., network.HEAD_LOGIT] > 0
    counted = is_head | (targets[..., -1] >= NEAR_MM)
    heads = functional.binary_cross_entropy_with_logits(
        outputs[..., network.HEAD_LOGIT], is_head.float(), counted.float(), reduction="sum"
    )
    found, true = outputs[is_head], targets[is_head][:, :OUTPUTS]
    errors = found - true
    places = functional.smooth_l1_loss(found[:, 1:3], true[:, 1:3], reduction="sum", beta=0.15)
    # Mostly squared, so that the direction's length falls where the picture does not show it.
    directions = errors[:, 3:5].square().sum() + 0.5 * errors[:, 3:5].norm(dim=1).sum()
    polarity = functional.binary_cross_entropy_with_logits(found[:, 6], true[:, 6], reduction="sum")
    parts = [heads, 0.7 * places, 0.7 * directions, 1.5 * errors[:, 5].abs().sum(), 0.3 * polarity]
    return torch.stack(parts) / max(len(found), 1)


def train(model: Finder, steps: int, seed: int, checkpoint: Path | None) -> None:
    rng = np.random.default_rng(seed)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.03)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.05)
    pool = [draw_example(rng) for _ in range(10 * BATCH)]
    recent, began_s = torch.zeros(5), time.monotonic()
    for step in range(1, steps + 1):
        pool = pool[-POOL:] + [draw_example(rng) for _ in range(FRESH)]
        batch = [varied(rng, pool[index]) for index in rng.integers(len(pool), size=BATCH)]
        inputs, targets = (torch.from_numpy(np.stack(part)) for part in zip(*batch, strict=True))
        parts = losses(model(inputs.contiguous(memory_format=torch.channels_last)), targets)
        optimiser.zero_grad()
        parts.sum().backward()
        nn.utils.clip_grad_norm_(model.parameters(), 5.0)
        optimiser.step()
        schedule.step()
        recent += parts.detach()
        if step % 250 == 0 or step == steps:
            means = (recent / ((step - 1) % 250 + 1)).numpy().round(3)
            print(f"step {step} of {steps}, {time.monotonic() - began_s:.0f} s: losses {means}", flush=True)
            recent.zero_()
            if checkpoint:
                torch.save(model.state_dict(), checkpoint)


def export(model: nn.Module, path: Path, shape: tuple[int, int], is_any_size: bool) -> None:
    model = model.eval().to(memory_format=torch.contiguous_format)
    for each in list(model.modules()):
        if isinstance(each, nn.Sequential) and isinstance(each[1], nn.BatchNorm2d):
            each[0], each[1] = fuse_conv_bn_eval(each[0], each[1]), nn.Identity()
    any_size = {"inputs": {2: "rows", 3: "columns"}, "outputs": {2: "output_rows", 3: "output_columns"}}
    names = {
        "input_names": ["inputs"],
        "output_names": ["outputs"],
        "dynamic_axes": any_size if is_any_size else None,
    }
    torch.onnx.export(model, (torch.zeros(1, 2, *shape),), path, opset_version=13, dynamo=False, **names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=9000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, help="where the weights are kept, and taken up if there")
    parser.add_argument("--out", type=Path, default=FINDER)
    options = parser.parse_args()
    torch.manual_seed(options.seed)
    model = Finder().to(memory_format=torch.channels_last)
    if options.checkpoint and options.checkpoint.exists():
        model.load_state_dict(torch.load(options.checkpoint))
    if options.steps:
        train(model, options.steps, options.seed, options.checkpoint)
    export(model, options.out, (64, 64), is_any_size=True)


if __name__ == "__main__":
    main()
