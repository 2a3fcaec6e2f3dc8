from vfweb.servers.scratch import sweep, temporary_folder


def test_a_sweep_removes_only_what_has_no_owner(tmp_path):
    (tmp_path / "dead" / "inner").mkdir(parents=True)
    for name in ("dead.lock", "stray", "lone.lock"):
        (tmp_path / name).touch()
    with temporary_folder(tmp_path) as folder:
        (folder / "upload").touch()
        sweep(tmp_path)
        assert (folder / "upload").exists()
        assert {each.stem for each in tmp_path.iterdir()} == {folder.name}
    assert not any(tmp_path.iterdir())
