import sys
from pathlib import Path

import numpy as np
import pytest

from chargco_lib.errors import InputError
from chargco_lib.scenarios import training
from chargco_lib.scenarios.build import build_scenarios, draw_tree, prepare_history
from chargco_lib.scenarios.encoding import encode
from chargco_lib.scenarios.gan import PriceGAN, _generate
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices
from gan_quality import failures, statistics

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


@pytest.fixture(scope="module")
def history():
    return prepare_history(shipped_day_ahead_prices(), modelled_intraday_prices())


@pytest.fixture(scope="module")
def model(history):
    return PriceGAN().fit(history)


def test_the_losses_are_those_of_equation_19():
    real, generated = np.array([0.9, 0.6]), np.array([0.2, 0.5])
    expected = -np.log(generated).mean(), -np.log(real).mean() - np.log(1 - generated).mean()
    assert np.array(training.losses(*(np.log(d / (1 - d)) for d in (real, generated)))) == pytest.approx(expected)


def test_the_numpy_generator_is_the_keras_one():
    rng = np.random.default_rng(0)
    generator, _ = training.networks(120, rng)
    generator.set_weights([rng.normal(0, 0.1, weight.shape) for weight in generator.get_weights()])
    noise = rng.normal(size=(5, 120))
    assert _generate(generator.get_weights(), noise) == pytest.approx(generator(noise).numpy(), abs=1e-4)


def test_decoding_undoes_encoding_to_within_one_step_of_the_quantile_table(history):
    vectors, encoding = encode(history)
    decoded = encoding.decode(vectors)
    for part, table in ("day_ahead", encoding.day_ahead_quantiles), ("spread", encoding.spread_quantiles):
        real, error = getattr(history, part), getattr(decoded, part) - getattr(history, part)
        inner = (table[20] < real) & (real < table[-21])  # beyond three deviations the table is finer than the data
        step = np.diff(table)[np.searchsorted(table, real[inner]) - 1]
        assert (np.abs(error[inner]) <= step + 0.02).all()
        assert np.abs(error).mean() < 0.01 * real.std()


def test_training_meets_every_criterion_and_an_untrained_generator_does_not(history, model):
    assert failures(statistics(history, model.sample(2000, seed=5))) == []
    rng = np.random.default_rng(0)
    untrained = _generate(training.networks(120, rng)[0].get_weights(), rng.normal(size=(2000, 120)))
    assert failures(statistics(history, encode(history)[1].decode(untrained)))


def test_seeds_repeat(history, model):
    assert np.array_equal(model.sample(3, seed=1).intraday, model.sample(3, seed=1).intraday)
    assert not np.array_equal(model.sample(3, seed=1).intraday, model.sample(3, seed=2).intraday)
    assert PriceGAN(steps=200).fit(history).training_.loc[200].equals(model.training_.loc[200])


def test_only_the_conditional_tree_ties_the_auctions_together(history, model):
    for kind, low, high in (("conditional", 0.6, 1.1), ("independent", 1.5, 3)):
        tree = draw_tree(model, count=(12, 10), tree=kind)
        first, second = tree.leaf_rows
        spread = tree.intraday.eur_mwh[second] - tree.day_ahead.eur_mwh.repeat(4, axis=1)[first]
        assert low < np.sqrt(tree.leaf_probability @ (spread**2).mean(axis=1)) / history.spread.std() < high


def test_a_short_quarter_hourly_history_gives_a_tree(monkeypatch):
    monkeypatch.setitem(PriceGAN.__init__.__kwdefaults__, "steps", 600)
    day_ahead, intraday = (modelled_intraday_prices(seed).loc["2018-06":"2018-07"] for seed in (0, 1))
    tree = build_scenarios(day_ahead, intraday, count=(5, 3), tree="conditional", filter_outliers=False)
    assert (tree.periods, tree.leaves) == (96, 15)
    assert tree.day_ahead.probability @ tree.day_ahead.eur_mwh.mean(axis=1) == pytest.approx(day_ahead.mean(), abs=3)


def test_too_few_days_and_an_unfitted_model_are_refused(history):
    for days in (history[:29], history[np.zeros(50, dtype=int)]):
        with pytest.raises(InputError, match="at least 30 different days"):
            PriceGAN().fit(days)
    with pytest.raises(InputError, match="fit or load"):
        PriceGAN().sample(1)


def test_a_saved_model_gives_the_same_days(model, tmp_path):
    model.save(tmp_path / "model")
    assert np.array_equal(PriceGAN.load(tmp_path / "model").sample(9).intraday, model.sample(9).intraday)


def test_a_model_saved_in_format_1_still_loads():
    # Its weights ignore the noise. The hidden layers give (1, 0) and then (2, 0), the last one 0.5 + k / 100 for
    # output k, and so the normal score is k / 50. Prices are 50 + 10 x score, and spreads 4 x score.
    days = PriceGAN.load(Path(__file__).with_name("gan_format_1.npz")).sample(2)
    assert days.day_ahead == pytest.approx(np.tile(50 + np.arange(24) / 5, (2, 1)))
    assert days.spread == pytest.approx(np.tile(0.08 * np.arange(24, 120), (2, 1)))


def test_the_progress_bar_shows_only_if_someone_is_watching(history, monkeypatch, capsys):
    monkeypatch.setenv("CHARGCO_PROGRESS", "1")
    PriceGAN(steps=200).fit(history)
    assert "200/200" in capsys.readouterr().err
    monkeypatch.delenv("CHARGCO_PROGRESS")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    PriceGAN(steps=200).fit(history)
    assert capsys.readouterr().err == ""


def test_files_that_are_not_models_are_refused(model, tmp_path):
    model.save(tmp_path / "good.npz")
    arrays, content = dict(np.load(tmp_path / "good.npz")), (tmp_path / "good.npz").read_bytes()
    np.savez(tmp_path / "newer.npz", **arrays | {"format_version": 2})
    np.savez(tmp_path / "pickled.npz", **arrays | {"mean": arrays["mean"].astype(object)})
    np.savez(tmp_path / "misshapen.npz", **arrays | {"weight_2": np.zeros((3, 3))})
    np.savez(tmp_path / "nan.npz", **arrays | {"mean": arrays["mean"] * np.nan})
    (tmp_path / "cut.npz").write_bytes(content[:5000])
    (tmp_path / "empty.npz").touch()
    causes = {"newer": "format version 2", "absent": "No such file"}
    for name in ("newer", "absent", "pickled", "misshapen", "nan", "cut", "empty"):
        with pytest.raises(InputError, match=f"{name}.npz: .*{causes.get(name, 'damaged')}"):
            PriceGAN.load(tmp_path / f"{name}.npz")
