"""The kernels that few edits need are compiled while the annotator is already at work."""

import threading
from contextlib import closing

import numpy as np
from annotator_client import TREE

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.project import Project
from ipp_torch._chart.backends import cpu
from ipp_torch._parsing.model import Model
from ipp_torch._treebank.editing.draft import Draft


def test_no_tree_waits_for_the_kernels_in_double_precision(model, tmp_path, monkeypatch):
    is_compiling = threading.Event()
    may_finish = threading.Event()
    has_finished = threading.Event()
    inside = cpu.inside

    def slow_in_double_precision(work):
        if work.chart.values.dtype == np.float64:
            is_compiling.set()
            may_finish.wait(60)
            has_finished.set()
        inside(work)

    monkeypatch.setattr(cpu, "inside", slow_in_double_precision)
    with (
        closing(Project(tmp_path / "db", create=True)) as project,
        closing(Assistant(Model.load(model), project, learns=False)) as assistant,
    ):
        assistant.warm_up()
        assert not is_compiling.is_set()
        assistant.complete(Draft(TREE.leaves()))
        assert is_compiling.wait(60)
        with assistant.predictor(words := TREE.leaves()[:3]) as predictor:
            assert predictor.confidence(predictor.complete(Draft(words)))
        assert not has_finished.is_set()
        may_finish.set()
