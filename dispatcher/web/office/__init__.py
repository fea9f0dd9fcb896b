"""The routes with which an office sets its service up, and reads its figures."""

from fastapi import APIRouter

from dispatcher.web.office import driver_keys, figures, settings, streets
from dispatcher.web.office.routes import routes_of
from dispatcher.web.office.tables import TABLES

router = APIRouter()
for each in (*map(routes_of, TABLES), streets.router, settings.router, driver_keys.router, figures.router):
    router.include_router(each)
