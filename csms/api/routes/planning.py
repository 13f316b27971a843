"""Planning as a service: it reads and changes nothing of the server's own sites."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from fastapi import APIRouter

from scheduler.planning.request import PlanAnswer, PlanRequest, plan

router = APIRouter(tags=["planning"])

# One thread of its own, so that no number of requests can hold up the plans of the live sites.
_planner = ThreadPoolExecutor(1, "api-plan")


@router.post("/plan")
async def post_plan(request: PlanRequest) -> PlanAnswer:
    return await asyncio.wrap_future(_planner.submit(plan, request))
