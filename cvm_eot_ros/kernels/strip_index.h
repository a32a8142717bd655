/* A spatial index for square range queries: points sorted into horizontal strips, and then by x. */
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels.h"

class StripIndex {
 public:
  StripIndex(const double *places, Index count, Index stride, double width) : width(width) {
    items.reserve(count);
    for (Index i = 0; i < count; i++, places += stride)
      items.push_back({std::floor(places[1] / width), places[0], places[1], i});
    std::sort(items.begin(), items.end());
  }

  /* The indices are sorted, so that no result depends on where the strips happen to lie. */
  void near(const double centre[2], double reach, std::vector<Index> &found) const {
    found.clear();
    const double left = centre[0] - reach, right = centre[0] + reach;
    const double top = std::floor((centre[1] + reach) / width);
    const Item first{std::floor((centre[1] - reach) / width), left, 0, 0};
    auto at = std::lower_bound(items.begin(), items.end(), first);
    while (at != items.end() && at->strip <= top) {
      if (at->x < left) {
        at = std::lower_bound(at, items.end(), Item{at->strip, left, 0, 0});
      } else if (at->x > right) {
        at = std::lower_bound(at, items.end(), Item{at->strip, INFINITY, 0, 0});
      } else {
        if (std::fabs(at->y - centre[1]) <= reach) found.push_back(at->number);
        ++at;
      }
    }
    std::sort(found.begin(), found.end());
  }

 private:
  struct Item {
    double strip, x, y;
    Index number;
    bool operator<(const Item &o) const { return strip != o.strip ? strip < o.strip : x < o.x; }
  };
  std::vector<Item> items;
  double width;
};
