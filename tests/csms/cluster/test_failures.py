from tests.harness.drill import drill


async def test_control_comes_back_after_each_failure_with_no_overload_or_loss(
    tmp_path, postgres, redis
):
    async with drill(tmp_path, postgres, redis, 3) as cluster:
        failures = [
            cluster.restart_redis,
            cluster.restart_postgres,
            cluster.freeze_the_owner,
            cluster.kill_the_owner,
        ]
        for failure in failures:
            assert await failure() < 15, failure.__name__
        assert cluster.park.judge.seconds_over == 0
        assert await cluster.recorded() == cluster.confirmed
        assert len(cluster.confirmed) == 5
        assert not any("Traceback" in node.log for node in cluster.nodes)
