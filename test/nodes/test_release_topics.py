"""The node keeps the topics, services and diagnostics of release 420673b."""

import json

from nodes.harness import ROOT

SURFACE = json.loads((ROOT / "test/stored/release_420673b/surface.json").read_text())


def test_topics_services_and_diagnostics_keep_their_names_and_types(ros):
    ros.start("mfr_node", "servo")
    assert set(SURFACE["diagnostics"]) <= set(ros.diagnosis("Waiting"))
    for kind, listing in (
        ("topics", ros.node.get_topic_names_and_types),
        ("services", ros.node.get_service_names_and_types),
    ):
        released = {(f"{ros.space}/{name}", type_) for name, type_ in SURFACE[kind].items()}
        ros.until(lambda r=released, now=listing: r <= {(name, t[0]) for name, t in now()})
