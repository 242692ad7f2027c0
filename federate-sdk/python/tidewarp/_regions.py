"""Data distribution management. Subscribing, registering and sending take their regions as an argument."""

from collections.abc import Mapping

from ._base import AttributeRegions, Region, Regions, Tag, _pairs, _regions, _Services, _tag
from .exceptions import InvalidRangeBound


class RegionServices(_Services):
    def create_region(self, bounds: Mapping[str, range]) -> Region:
        """Create and commit a region with a range on each of its dimensions."""
        region = Region(self._native.call("create_region", list(bounds)))
        try:
            for dimension, extent in bounds.items():
                self.set_range_bounds(region, dimension, extent)
            self.commit_region_modifications(region)
        except Exception:
            self.delete_region(region)
            raise
        return region

    def set_range_bounds(self, region: Region, dimension: str, bounds: range) -> None:
        """Set a region's range on one dimension. It counts from the next commit on."""
        if bounds.step != 1 or not 0 <= bounds.start < bounds.stop < 2**64:
            raise InvalidRangeBound(f"{bounds} is no range of `{dimension}`; give one such as range(0, 100)")
        self._do("set_range_bounds", region, dimension, bounds.start, bounds.stop)

    def get_range_bounds(self, region: Region) -> dict[str, range]:
        """A region's range on each of its dimensions."""
        return {name: range(lower, upper) for name, lower, upper in self._native.call("get_range_bounds", region)}

    def get_dimension_upper_bound(self, dimension: str) -> int | None:
        """The number that a dimension's values lie below, if the FOM gives one."""
        result: int | None = self._native.call("get_dimension_upper_bound", dimension)
        return result

    def commit_region_modifications(self, regions: Regions) -> None:
        """Put the bounds of these regions in force, all at once."""
        self._do("commit_region_modifications", _regions(regions))

    def delete_region(self, region: Region) -> None:
        """Delete a region that is not in use."""
        self._do("delete_region", region)

    def associate_regions_for_updates(self, object: str, regions: AttributeRegions) -> None:
        """Add regions in which attributes of an object are updated."""
        self._do("associate_regions_for_updates", object, _pairs(regions))

    def unassociate_regions_for_updates(self, object: str, regions: AttributeRegions) -> None:
        """Take such regions away. An attribute that is left with none is updated everywhere."""
        self._do("unassociate_regions_for_updates", object, _pairs(regions))

    def request_attribute_value_update_with_regions(
        self, class_name: str, regions: AttributeRegions, *, tag: Tag = b""
    ) -> None:
        """Ask for the values of a class's attributes that are updated in a region that overlaps these."""
        self._do("request_attribute_value_update_with_regions", class_name, _pairs(regions), _tag(tag))
