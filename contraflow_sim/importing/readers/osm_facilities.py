"""OpenStreetMap's care homes, hospitals and schools, whose people may need a bus."""

from contraflow_sim.importing.readers.access import Tags

_KIND_OF_AMENITY = {
    "nursing_home": "care home",
    "retirement_home": "care home",
    "hospital": "hospital",
    "school": "school",
    "kindergarten": "school",
}
_LIVED_IN = ("nursing_home", "assisted_living", "group_home", "hospice")
AMENITIES = (*_KIND_OF_AMENITY, "social_facility")


def facility_kind(tags: Tags) -> str | None:
    amenity = tags.get("amenity", "")
    if amenity == "social_facility":
        return "care home" if tags.get("social_facility") in _LIVED_IN else None
    return _KIND_OF_AMENITY.get(amenity)
