"""A query that runs while Python goes on behaves like any other."""

import pytest
from sqlalchemy.exc import DBAPIError

from dispatcher.postgres import sqlfiles
from dispatcher.postgres.sqlfiles import run, run_meanwhile

pytestmark = pytest.mark.slow

QUERIES = {
    "test.divide": "SELECT 6 / %(by)s AS n, set_config('test.mark', 'set', true) AS mark",
    "test.mark": "SELECT current_setting('test.mark', true)",
}


@pytest.fixture(scope="module")
def engine(make_module_world):
    return make_module_world().engine


@pytest.fixture(autouse=True)
def queries(monkeypatch):
    monkeypatch.setattr(sqlfiles, "text_of", QUERIES.get)


def test_a_query_in_the_block_comes_after_the_one_in_flight(engine):
    with engine.begin() as db:
        with run_meanwhile(db, "test.divide", by=2) as rows:
            assert run(db, "test.mark").scalar() == "set"
        assert rows == [{"n": 3, "mark": "set"}]


@pytest.mark.parametrize("block", [lambda db: None, lambda db: run(db, "test.mark")])
def test_the_error_of_a_query_in_flight_is_raised(engine, block):
    with (
        pytest.raises(DBAPIError, match="division by zero"),
        engine.begin() as db,
        run_meanwhile(db, "test.divide", by=0),
    ):
        block(db)


def test_a_failed_block_leaves_the_transaction_usable(engine):
    with engine.begin() as db:
        with pytest.raises(KeyError), db.begin_nested(), run_meanwhile(db, "test.divide", by=2):
            raise KeyError
        assert not run(db, "test.mark").scalar()
