"""Derive the conditions again for an observer whose injected signal leaks away at the rate 3."""

from dataclasses import replace
from pathlib import Path

from intersample.derive import MODEL, derivation, render
from intersample.derive import symbols as s

leaky = replace(MODEL, theta_flow=s.H * s.theta - 3 * s.theta)

for name, model in {"The paper's observer": MODEL, "The leaky observer": leaky}.items():
    derived = derivation(model)
    print(name)
    print("  theta_tilde flows by", derived.error.F.blocks[1, 1])
    print("  H is recovered as   ", derived.synthesis.gains[s.H])

Path("leaky_observer.md").write_text(render(leaky, format="markdown"), encoding="utf-8")
print("The whole derivation is in leaky_observer.md")
