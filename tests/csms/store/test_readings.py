import pytest

from csms.store.readings import StoredReading, insert_readings, list_readings


@pytest.mark.parametrize("count", [0, 1, 5, 256, 599])
async def test_a_batch_of_any_size_is_stored_whole_and_in_order(database, count):
    rows = [
        StoredReading(1, "A", 1, 1, n, n, n / 2, None, 6, None, 0, None, "['%s?']", 16)
        for n in range(count)
    ]
    await database.write(insert_readings, rows)
    assert [row for _, row in await database.read(list_readings, 1, None, 1000)] == rows
