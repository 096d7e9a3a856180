import numpy as np

from focus_isaac.benchmark.gtsam_filter import GtsamFilter
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.estimation._baselines import hartley, legolas, pronto
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._paper.weights import lower_foot
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation._sensing.loads import LoadSignals
from focus_isaac.estimation.odometry import as_trajectory, prepare
from focus_isaac.learning.legolas import LegolasLearner
from support import ate_of


def run(estimator, samples, cues):
    out = Estimate.new(len(samples))
    estimator.advance(samples, samples, cues, out)
    return as_trajectory(out)


def test_the_invariant_ekf_agrees_with_gtsams(g1, walk_clip):
    samples, _ = prepare(ideal_log(walk_clip, g1, 500)[0][:3000], FrontEnd(g1, every_sample=True), g1.leg_joints)
    down, noises = lower_foot(samples), {"acc_noise": 0.05, "slip_noise": 0.02}
    # Our FK noise is stated for 50 Hz, and grows with the root of the rate.
    parameters = hartley.PARAMETERS | noises | {"attitude_noise": 0.0, "fk_noise": 0.01 / np.sqrt(10)}
    ours = run(hartley.HartleyFilter(g1, parameters), samples, down).position
    reference, theirs = GtsamFilter(samples[0], fk_noise=0.01, **noises), []
    for arguments in GtsamFilter.inputs(samples, down):
        reference.step(*arguments)
        theirs.append(reference.position)
    assert np.linalg.norm(theirs[-1]) > 2.0
    assert np.linalg.norm(ours - ours[0] - theirs, axis=1).max() < 0.02 * np.linalg.norm(theirs[-1])


def test_pronto_follows_a_walk(g1, ideal_walk):
    samples, _ = prepare(ideal_walk[0], FrontEnd(g1, every_sample=True), g1.leg_joints)
    track = run(pronto.ProntoFilter(g1, pronto.PARAMETERS), samples, lower_foot(samples))
    assert ate_of(track, ideal_walk[1]) < 0.1 * np.ptp(ideal_walk[1].position, axis=0).max()


def test_the_ground_force_from_torques_follows_the_simulators(g1, dataset):
    episode = next(episode for episode in dataset.episodes() if episode.category == "walking")
    samples, _ = prepare(dataset.log(episode)[0], FrontEnd(g1, every_sample=True), g1.leg_joints)
    true = dataset.read(episode, ["foot_force"])["foot_force"]
    assert np.median(np.abs(LoadSignals(g1).ground_force(samples) - true)) < 0.15 * LoadSignals(g1).weight


def test_legolas_chains_its_own_labels_into_the_true_track(g1, dataset):
    episode = next(episode for episode in dataset.episodes() if episode.category == "walking")
    log, truth = dataset.log(episode)
    cues = np.full((len(log), legolas.Cues.width), -1.0)
    cues[:, :9] = LegolasLearner.extract(dataset, episode)["change"] * 0.01 + [0, 0, 0, 1, 0, 0, 0, 1, 0]
    track = run(legolas.PoseChain(0.0, own_attitude=True), prepare(log, FrontEnd(g1), g1.leg_joints)[0], cues)
    assert ate_of(track, truth) < 0.01
