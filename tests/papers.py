"""Nets from the JSON form that the papers' examples are stored in."""

import fastspn as spn

TIMING = {"exp": "rate", "imm": "weight", "det": "delay", "geo": "probability"}


def example_net(example):
    description = example["net"]
    net = spn.Net("example")
    for name, tokens in description["places"].items():
        net.place(name, tokens)
    for t in description["transitions"]:
        value = f"{t['value']} * {t['times_tokens_in']}" if "times_tokens_in" in t else t["value"]
        net.transition(
            t["name"],
            **{TIMING[t["kind"]]: value},
            inputs=t.get("pre"),
            outputs=t.get("post"),
            inhibitors=t.get("inhibit"),
            priority=t.get("priority"),
            label=t.get("label"),
        )
    return net


def positions(space, markings):
    """The state numbers of the given markings."""
    number = {tuple(marking): state for state, marking in enumerate(space.markings().tolist())}
    return [number[tuple(marking)] for marking in markings]
