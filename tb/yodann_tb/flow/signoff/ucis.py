"""Functional coverage in the XML format of Accellera's UCIS 1.0, which other tools import."""

import json
from datetime import datetime
from importlib.metadata import version
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from yodann.native.sources import TOP
from yodann_tb.coverage.points import PointInfo
from yodann_tb.flow.runner.results import Regression
from yodann_tb.flow.runner.summary import xml_text

_VERSION = "1.0"
_PLACE = {"file": 1, "line": 1, "inlineCount": 1}  # the format demands one for everything


def ucis_xml(regression: Regression) -> str:
    """One cover group has every point. Each run is a history node, which its bins refer to."""
    now = datetime.now().isoformat(timespec="seconds")
    root = Element("UCIS", ucisVersion=_VERSION, writtenBy="yodann-tb", writtenTime=now)
    _add(root, "sourceFiles", fileName=f"rtl/{TOP}.sv", id=1)
    tool = {"vendorId": "yodann", "vendorTool": "yodann-tb", "vendorToolVersion": version("yodann")}
    for number, result in enumerate(regression.results):
        _add(
            root,
            "historyNodes",
            historyNodeId=number,
            logicalName=f"{result.test}-{result.seed}",
            testStatus=str(result.status == "passed").lower(),
            seed=result.seed,
            date=now,
            toolCategory="UCIS:Simulator",
            ucisVersion=_VERSION,
            **tool,
        )
    instance = _add(root, "instanceCoverages", name=TOP, key=0, moduleName=TOP)
    _add(instance, "id", **_PLACE)
    group = _add(_add(instance, "covergroupCoverage"), "cgInstance", name=TOP, key=0)
    _add(group, "options")
    identity = _add(group, "cgId", cgName=TOP, moduleName=TOP)
    for tag in ("cginstSourceId", "cgSourceId"):
        _add(identity, tag, **_PLACE)
    # The format wants the crosses last.
    for name in sorted(regression.hits, key=lambda name: len(regression.points[name].axes) > 1):
        _add_point(group, name, regression.points[name], regression)
    indent(root)
    return tostring(root, "unicode", xml_declaration=True) + "\n"


def _add_point(group: Element, name: str, info: PointInfo, regression: Regression) -> None:
    """The format has only numbers as values, so each label is written as its place on its axis."""
    is_cross = len(info.axes) > 1
    point = _add(group, "cross" if is_cross else "coverpoint", name=name, key=0)
    _add(point, "options", at_least=info.at_least, weight=info.weight, comment=info.description)
    places: list[dict[Any, int]] = [{} for _ in info.axes]
    for number, (bin_, count) in enumerate(regression.hits[name].items()):
        labels = json.loads(bin_)
        indices = [
            seen.setdefault(label, len(seen)) for seen, label in zip(places, labels, strict=True)
        ]
        naming = {"name": ", ".join(map(str, labels)), "key": number, "type": "bins"}
        if is_cross:
            holder = _add(point, "crossBin", **naming)
            for index in indices:
                _add(holder, "index").text = str(index)
        else:
            span = dict.fromkeys(("from", "to"), indices[0])
            holder = _add(_add(point, "coverpointBin", **naming), "range", **span)
        contents = _add(holder, "contents", coverageCount=count)
        for run in regression.hit_by(name, bin_):
            _add(contents, "historyNodeId").text = str(run)


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {name: xml_text(str(v)) for name, v in attributes.items()})
