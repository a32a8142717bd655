/* Serialises an object to bytes, so that a tracker can be copied and pickled. A class needs a
 * default constructor, and a method `fields(archive)` that calls the archive on its members. */
#pragma once

#include <cstring>
#include <deque>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

struct ByteArchive {
  std::string bytes;
  bool reading = false;
  size_t at = 0;

  template <class... Members> void operator()(Members &...members) { (pass(members), ...); }

 private:
  template <class T> void pass(T &value) {
    if constexpr (!std::is_trivially_copyable_v<T>) {
      value.fields(*this);
    } else if (reading) {
      expect(sizeof(T));
      std::memcpy(&value, bytes.data() + at, sizeof(T));
      at += sizeof(T);
    } else {
      bytes.append(reinterpret_cast<const char *>(&value), sizeof(T));
    }
  }
  template <class T> void pass(std::vector<T> &items) { pass_each(items); }
  template <class T> void pass(std::deque<T> &items) { pass_each(items); }
  template <class Sequence> void pass_each(Sequence &items) {
    size_t size = items.size();
    pass(size);
    if (reading) expect(size);
    items.resize(size);
    for (auto &item : items) pass(item);
  }
  void expect(size_t size) const {
    if (size > bytes.size() - at) throw std::invalid_argument("the pickled state is cut short");
  }
};
