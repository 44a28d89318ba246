"""Trains the network that checks the finder's marks, and writes tracking/larva/checker.onnx.

It learns from what the finder marks in virtual pictures, rightly or not. Run it after train_finder.py.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from train_finder import export, layer

from drivers.virtual.anatomy import MODEL_LENGTH_MM
from drivers.virtual.stills import random_still
from tracking.larva import network
from tracking.larva.close_up import COLUMNS, ROWS, close_up
from tracking.larva.finder import mark_heads
from tracking.larva.network import CHECKER, OUTPUTS
from tracking.larva.patches import Frame, square

SIDE_MM, BATCH = 12.8, 64
HEAD_MM, NEAR_MM = 0.45, 0.7  # a mark this near the eyes is right; up to the second, it is left out
FALSE_WEIGHT = 2.0  # footage has far more that is no larva than these pictures have


def checker() -> nn.Sequential:
    return nn.Sequential(
        *(layer(2, 16, True), layer(16, 16), layer(16, 32, True), layer(32, 32)),
        *(layer(32, 40, True), layer(40, 32), nn.Flatten(), nn.Dropout(0.1)),
        *(nn.Linear(32 * ROWS * COLUMNS // 64, 48), nn.ReLU(), nn.Linear(48, OUTPUTS)),
    )


def collect(rng: np.random.Generator, pictures: int) -> tuple[np.ndarray, np.ndarray]:
    """The close-ups of the finder's marks in so many pictures, and what the checker should say of each."""
    inputs, targets = [], []
    for number in range(1, pictures + 1):
        still = random_still(rng, SIDE_MM, int(rng.choice(4, p=(0.25, 0.3, 0.25, 0.2))))
        frame = Frame(still.pixels, still.mm_per_px)
        for seed, _, _ in mark_heads(frame, square(0j, math.inf)):
            larva = min(still.larvae, key=lambda each: abs(each.eyes - seed.centre), default=None)
            apart_mm = abs(larva.eyes - seed.centre) if larva else math.inf
            if HEAD_MM <= apart_mm < NEAR_MM or (view := close_up(frame, seed)) is None:
                continue
            target = [0.0] * OUTPUTS
            if apart_mm < HEAD_MM:
                offset = (larva.eyes - seed.centre) / (seed.forward * seed.size)
                turn, size = larva.forward / seed.forward, larva.length_mm / MODEL_LENGTH_MM / seed.size
                target = [1.0, offset.real, offset.imag, turn.real, turn.imag, math.log(size), 0.0]
            inputs.append(view.astype(np.float16))
            targets.append(target)
        if number % 1000 == 0:
            print(f"picture {number} of {pictures}: {len(inputs)} marks", flush=True)
    return np.stack(inputs), np.array(targets, np.float32)


def losses(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """The losses for heads, places, directions and sizes."""
    is_head = targets[:, network.HEAD_LOGIT]
    weights = FALSE_WEIGHT + is_head * (1 - FALSE_WEIGHT)
    heads = functional.binary_cross_entropy_with_logits(outputs[:, network.HEAD_LOGIT], is_head, weights)
    errors = (outputs - targets) * is_head[:, None]
    places, turns = errors[:, 1:3].norm(dim=1), errors[:, 3:5].norm(dim=1)
    return torch.stack([heads, 2 * places.mean(), (turns + 0.5 * turns**2).mean(), errors[:, 5].abs().mean()])


def train(model: nn.Module, inputs: np.ndarray, targets: np.ndarray, epochs: int, rng: np.random.Generator):
    steps = len(inputs) // BATCH
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, epochs * steps, pct_start=0.1)
    began_s = time.monotonic()
    for epoch in range(1, epochs + 1):
        total = torch.zeros(4)
        for chosen in rng.permutation(len(inputs))[: steps * BATCH].reshape(steps, BATCH):
            batch, wanted = inputs[chosen].astype(np.float32), targets[chosen]
            batch[::2] = batch[::2, :, ::-1]  # mirrored
            wanted[::2, [network.OFFSET_Y, network.FORWARD_Y]] *= -1
            batch *= np.exp(rng.normal(0, 0.15, (BATCH, 2, 1, 1))).astype(np.float32)
            outputs = model(torch.from_numpy(batch).contiguous(memory_format=torch.channels_last))
            parts = losses(outputs, torch.from_numpy(wanted))
            optimiser.zero_grad()
            parts.sum().backward()
            optimiser.step()
            schedule.step()
            total += parts.detach()
        means = (total / steps).numpy().round(3)
        print(f"epoch {epoch} of {epochs}, {time.monotonic() - began_s:.0f} s: losses {means}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pictures", type=int, default=20000)
    parser.add_argument("--epochs", type=int, default=7)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--marks", type=Path, help="an .npz file that keeps the marks, and is added to")
    parser.add_argument("--out", type=Path, default=CHECKER)
    options = parser.parse_args()
    torch.manual_seed(options.seed)
    rng = np.random.default_rng(options.seed)
    parts = [collect(rng, options.pictures)] if options.pictures else []
    if options.marks and options.marks.exists():
        parts.append(tuple(np.load(options.marks).values()))
    inputs, targets = (np.concatenate(each) for each in zip(*parts, strict=True))
    if options.marks:
        np.savez(options.marks, inputs, targets)
    print(f"{len(inputs)} marks, of which {targets[:, network.HEAD_LOGIT].mean():.0%} are right", flush=True)
    model = checker().to(memory_format=torch.channels_last)
    train(model, inputs, targets, options.epochs, rng)
    export(model, options.out, (ROWS, COLUMNS), is_any_size=False)


if __name__ == "__main__":
    main()
