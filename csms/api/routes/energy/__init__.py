"""Prices, caps, targets, bookings, history and what is planned from them."""

from fastapi import APIRouter

from csms.api.routes.energy import bookings, caps, history, outlook, prices, targets, trips

router = APIRouter()
for _module in (prices, caps, targets, outlook, bookings, history, trips):
    router.include_router(_module.router)
