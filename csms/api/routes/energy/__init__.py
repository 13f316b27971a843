"""Prices, caps, targets, bookings, history and what is planned from them."""

from fastapi import APIRouter

router = APIRouter()
