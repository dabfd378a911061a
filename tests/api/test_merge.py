import shutil

import pytest
from support.runs import JOBS, part_files, whole
from support.tables import assert_identical

import gammapair
from gammapair import GammapairWarning, InputError

SAMPLE = JOBS["sample"]


@pytest.fixture(scope="module")
def shares(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shares")
    for index in (1, 2, 3):
        SAMPLE.write(folder / f"job{index}", job=f"{index}/3")
    return [folder / f"job{index}" for index in (1, 2, 3)]


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_three_jobs_in_any_order_and_format_make_the_whole_run(job, tmp_path, cli):
    names = [tmp_path / name for name in ("one", "two.root", "three")]
    for index, name in enumerate(names, 1):
        assert cli(*job.arguments, "--job", f"{index}/3", "-o", name).code == 0
    single = job.write(None)
    for output in (tmp_path / "all", tmp_path / "all.root"):
        merged = cli("merge", names[2], names[0], names[1], "-o", output, "--json").json
        assert_identical(gammapair.read(output), whole(job))
        assert merged["emitted"] == pytest.approx(single["emitted"], rel=1e-14)
        assert (merged["complete"], merged.keys()) == (True, single.keys())


def test_a_merged_run_outlives_its_shares(shares, tmp_path):
    copies = [shutil.copytree(share, tmp_path / share.name) for share in shares]
    gammapair.merge(copies, tmp_path / "all")
    SAMPLE.write(copies[0], job="1/3", seed=2, force=True)
    shutil.rmtree(copies[1])
    assert_identical(gammapair.read(tmp_path / "all"), whole(SAMPLE))


def test_duplicates_are_named(shares, tmp_path):
    copy = shutil.copytree(shares[1], tmp_path / "copy")
    with pytest.raises(InputError, match=r"job2 and .*copy are duplicates"):
        gammapair.merge([*shares, copy], tmp_path / "all")
    assert not (tmp_path / "all").exists()


def test_gaps_are_named_or_accepted_and_can_be_filled(shares, tmp_path, cli):
    assert "job 2/3" in cli("merge", shares[0], shares[2], "-o", tmp_path / "all").err
    assert "job 3/3" in cli("merge", *shares[:2], "-o", tmp_path / "all").err
    out = cli("merge", shares[0], shares[2], "-o", tmp_path / "all", "--allow-gaps").out
    assert "without 666,668" in out
    with pytest.warns(GammapairWarning, match="unfinished"):
        pairs = gammapair.read(tmp_path / "all")
    assert pairs.metadata["emitted"] == len(pairs) == SAMPLE.n - 666_668
    SAMPLE.write(tmp_path / "all", resume=True)
    assert_identical(gammapair.read(tmp_path / "all"), whole(SAMPLE))


def test_a_damaged_part_is_named(shares, tmp_path):
    copy = shutil.copytree(shares[1], tmp_path / "copy")
    file = part_files(copy)[1]
    data = bytearray(file.read_bytes())
    data[5000] ^= 1
    file.write_bytes(data)
    with pytest.raises(InputError, match=file.name):
        gammapair.merge([shares[0], copy, shares[2]], tmp_path / "all")


@pytest.mark.parametrize(
    ("change", "named"), [({"seed": 2}, "seed"), ({"model": "direct"}, "model")]
)
def test_a_share_of_another_run_is_named(shares, tmp_path, change, named):
    SAMPLE.write(tmp_path / "other", job="2/3", **change)
    with pytest.raises(InputError, match=f"other and .*job1 are not shares of one run: {named}"):
        gammapair.merge([shares[0], tmp_path / "other", shares[2]], tmp_path / "all")


def test_a_share_is_never_the_output(shares):
    with pytest.raises(InputError, match="overwrite"):
        gammapair.merge(shares, shares[0], force=True)


@pytest.mark.parametrize(
    "settings",
    [{"state": "0.3*psi+ + 0.7*linear-deg:10,70"}, {"ansatz": (-1e-3, 0), "axis": "1,2,3"}],
)
def test_states_and_options_survive_a_merge(tmp_path, settings):
    for index in (1, 2):
        gammapair.sample_to(tmp_path / f"{index}.csv", 99, seed=1, job=(index, 2), **settings)
    gammapair.merge(tmp_path.glob("*.csv"), tmp_path / "all.parquet")
    assert_identical(
        gammapair.read(tmp_path / "all.parquet"), gammapair.sample(99, seed=1, **settings)
    )


def test_merge_and_info_repeat_the_runs_warnings(tmp_path, cli):
    narrow = gammapair.Setup("gagg").with_source(cone_half_angle_deg=10)
    with pytest.warns(GammapairWarning, match="rim"):
        gammapair.simulate_to(tmp_path / "run", narrow, 2000, seed=1)
    assert "rim" in cli("merge", tmp_path / "run", "-o", tmp_path / "all.root").err
    assert "rim" in cli("info", tmp_path / "all.root").err


def test_a_folder_with_a_damaged_manifest_is_named_and_left_alone(shares, tmp_path):
    run = shutil.copytree(shares[0], tmp_path / "run")
    (run / "manifest.json").write_text('{"format_ver')
    with pytest.raises(InputError, match=r"manifest\.json is damaged"):
        gammapair.merge(shares, run, force=True)
    assert len(part_files(run)) == len(part_files(shares[0])) > 0
