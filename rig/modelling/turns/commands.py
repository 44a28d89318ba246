"""`beastrig fit hmm`."""

from typing import Annotated, Any

import typer

from rig.modelling.fit_command import Fit, Inputs, Lines, Seed, SkipBad, fit_command, summary_lines


@fit_command("hmm")
def hmm(
    fit: Fit,
    inputs: Inputs,
    per_animal: Annotated[
        bool, typer.Option("--per-animal", help="Also fit each animal, and try to tell them apart.")
    ] = False,
    seed: Seed = 0,
    skip_bad: SkipBad = False,
) -> None:
    """Fit forward, left and right states to the turns of bouts.

    It reads `dheading_deg`, and needs at least 20 turns; under 500 bring a warning. An animal's own fit is
    used for an animal of the same `animal_id`, and the pooled fit for any other. `decode` gives the likeliest
    path as `label`, with `p_forward`, `p_left` and `p_right`.

    In `--json`, `p_ff` and `p_ft` are the chances of forward and of each side after a forward bout, and
    `p_tf`, `p_same` and `p_opposite` those after a turn. `sigma_deg` is the normal's width, and `shape` and
    `scale_deg` are the gamma's. `viterbi` describes the model's labels, and `threshold` those of the rule
    that a turn is over 10 degrees. Each has `shares`, `transitions` (from forward, left and right),
    `streaks`, and `stubbornness`: how much more often two turns go the same way than opposite ways, with 0 to
    4 forward bouts between. `msr_deg2` is the mean squared reorientation after 1 to 20 bouts.
    `identification` scores each animal's held-out bouts under every animal's fit.
    """
    from rig.modelling.turns.fit import fit_turn_model

    bouts = fit.read_bouts(inputs, skip_bad)
    with fit.progress_bar("Fitting") as progress:
        model, summary = fit_turn_model(bouts, per_animal, seed, progress, fit.pool.map)
    file = fit.file_of(model, {"per_animal": per_animal}, seed, summary)
    fit.save(file, _lines(file.summary))


def _lines(summary: dict[str, Any]) -> Lines:
    texts = {
        "turns": "{bouts:,} in {sequences:,} sequence" + ("s" if summary["sequences"] > 1 else ""),
        "log-likelihood": "{loglik_per_bout:.4f} a bout",
        "after forward": "forward {p_ff:.3f}, each side {p_ft:.3f}",
        "after a turn": "forward {p_tf:.3f}, same way {p_same:.3f}, other way {p_opposite:.3f}",
        "forward angles": "normal, sigma {sigma_deg:.3g} degrees",
        "turn angles": "gamma, shape {shape:.3g}, scale {scale_deg:.3g} degrees",
    }
    lines = summary_lines(texts, summary)
    factors = {labels: summary[labels]["stubbornness"]["factor"][0] for labels in ("viterbi", "threshold")}
    if None not in factors.values():
        lines.append(("stubbornness", "{viterbi:.2f}, or {threshold:.2f} by threshold".format(**factors)))
    if "animals" in summary:
        lines.append(("animals fitted", str(len(summary["animals"]))))
    if found := summary.get("identification"):
        lines.append(("identified", f"{found['correct']} of {len(found['animals'])}, from held-out bouts"))
    return lines


COMMANDS = {"fit hmm": hmm}
