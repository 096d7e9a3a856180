import numpy as np
from torch.utils.tensorboard import SummaryWriter

from focus_isaac.plotting import save_figure
from focus_tasks.training.curves import comparison_figure, logged_curves, training_figure


def test_a_resumed_runs_curve_has_each_step_once(tmp_path):
    for first, end, value in ((0, 5, 1.0), (3, 7, 2.0)):
        with SummaryWriter(tmp_path, purge_step=first) as writer:
            for step in range(first, end):
                writer.add_scalar("length", np.nan if step == 1 else value, step)
    curves = logged_curves(tmp_path)
    np.testing.assert_array_equal(curves["length"].T, [range(7), [1, np.nan, 1, 2, 2, 2, 2]])
    drawn, empty = training_figure(curves, {"length": "length", "unlogged": "none"}, "iteration").axes
    np.testing.assert_array_equal(drawn.lines[0].get_xdata(), [0, 2, 3, 4, 5, 6])
    assert not empty.lines


def test_a_policys_name_stays_text(tmp_path):
    results = [{"joint_rmse": error, "body_position_error": 0.03, "survival": 1.0} for error in (0.2, 0.1)]
    figure = comparison_figure([r"$\oops$/a.pt", "b.pt"], results)
    save_figure(figure, tmp_path / "compared.png")
    assert list(figure.axes[0].lines[0].get_ydata()) == [0.2, 0.1]
