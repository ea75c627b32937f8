"""Flies seeded random arenas, missions and fault schedules in virtual time, judged by the physics."""
