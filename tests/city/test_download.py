"""Downloads, against an Overpass and Nominatim mock on loopback."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlparse

import osmnx
import pytest
import shapely

from peakran.city.buildings import load_buildings
from peakran.city.settings import MapSettings
from peakran.errors import InputError

BOX = [24.93, 60.16, 24.94, 60.17]
CORNERS = shapely.box(24.931, 60.161, 24.932, 60.162).exterior.coords[:4]
REPLY = {
    "elements": [
        *({"type": "node", "id": k, "lon": x, "lat": y} for k, (x, y) in enumerate(CORNERS)),
        {
            "type": "way",
            "id": 1,
            "nodes": [0, 1, 2, 3, 0],
            "tags": {"building": "yes", "height": "9"},
        },
    ]
}


class Handler(BaseHTTPRequestHandler):
    def answer(self, query):
        self.server.asked.append((urlparse(self.path).path, parse_qs(query)))
        reply = self.server.replies.pop(0)
        self.send_response(reply if isinstance(reply, int) else 200)
        self.end_headers()
        self.wfile.write(reply if isinstance(reply, bytes) else json.dumps(reply).encode())

    def do_GET(self):
        self.answer(urlparse(self.path).query)

    def do_POST(self):
        self.answer(self.rfile.read(int(self.headers["Content-Length"])).decode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("time.sleep", lambda _: None)
    mock = HTTPServer(("127.0.0.1", 0), Handler)
    url = f"http://127.0.0.1:{mock.server_port}"

    def load(*replies, **source):
        mock.replies, mock.asked = list(replies), []
        local = {"endpoint": f"{url}/api", "geocoder": url, "cache_folder": str(tmp_path)}
        return load_buildings(MapSettings(**local, **(source or {"box": BOX})))

    mock.load = load
    threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
    yield mock
    mock.shutdown()
    mock.server_close()


def found(shape):
    box = ["60.16", "60.17", "24.93", "24.94"]
    return [
        {
            "importance": 1,
            "lat": 60,
            "lon": 24,
            "boundingbox": box,
            "geojson": shape.__geo_interface__,
        }
    ]


def test_a_box_is_fetched_once_for_each_snapshot(server):
    before = (osmnx.settings.overpass_url, socket.getaddrinfo)
    assert server.load(REPLY)["height_m"].tolist() == [9]
    [(path, form)] = server.asked
    assert path == "/api/interpreter"
    assert "60.160000 24.930000" in form["data"][0]
    assert "building:part" in form["data"][0]
    assert "OpenStreetMap" in server.load().attrs["credit"]
    assert not server.asked
    server.load(REPLY, box=BOX, snapshot="2023-02-01")
    assert '[date:"2023-02-01T00:00:00Z"]' in server.asked[0][1]["data"][0]
    assert before == (osmnx.settings.overpass_url, socket.getaddrinfo)


def test_a_point_with_a_radius(server):
    server.load(REPLY, point=[24.0, 60.0], radius_m=1112)
    assert "60.010000 24.020001" in server.asked[0][1]["data"][0]


def test_a_place_name_stays_text(server):
    name = 'Kamppi"];out;&limit=1 ä'
    assert len(server.load(429, found(shapely.box(*BOX)), REPLY, place=name)) == 1
    assert server.asked[1][1]["q"] == [name]
    assert "Kamppi" not in server.asked[2][1]["data"][0]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ([], "no place called"),
        (found(shapely.Point(24, 60)), "resolves to a point"),
        (found(shapely.box(20, 60, 30, 70)), "max_download_km2"),
    ],
)
def test_places_that_give_no_map(server, reply, cause):
    with pytest.raises(InputError, match=cause):
        server.load(reply, place="Somewhere")


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ([{**REPLY, "remark": "runtime error: Query timed out"}], "not the whole map"),
        ([{"elements": []}], "no buildings in the area"),
        ([b""], "empty or not JSON"),
        ([b'{"elements": ['], "no map data"),
        ([400], "HTTP 400"),
        ([429, 504, 429, 504], "still busy .* after 4 tries"),
    ],
)
def test_a_failure_is_named_and_never_cached(server, replies, cause):
    with pytest.raises(InputError, match=cause):
        server.load(*replies)
    assert len(server.asked) == len(replies)
    assert len(server.load(504, REPLY)) == 1
    assert len(server.asked) == 2


def test_a_server_that_is_gone(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="cannot be reached"):
        server.load()


def test_a_real_reply(server, shared):
    assert len(server.load((shared / "maps/helsinki/kamppi-overpass.json").read_bytes())) == 448
