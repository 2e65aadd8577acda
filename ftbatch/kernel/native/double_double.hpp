// A number held as the sum of two doubles, good to about 31 digits (Dekker, 1971).
#pragma once

namespace ftbatch {

struct DoubleDouble {
  double head = 0, tail = 0;
};

namespace detail {

inline DoubleDouble normalised(double head, double tail) {
  const double sum = head + tail;
  return {sum, tail - (sum - head)};
}

inline DoubleDouble exact_sum(double a, double b) {
  const double sum = a + b, b_part = sum - a;
  return {sum, (a - (sum - b_part)) + (b - b_part)};
}

inline DoubleDouble halves(double a) {
  const double scaled = a * 134217729.0, head = scaled - (scaled - a);  // 2^27 + 1
  return {head, a - head};
}

}  // namespace detail

inline DoubleDouble operator+(DoubleDouble a, DoubleDouble b) {
  const DoubleDouble sum = detail::exact_sum(a.head, b.head);
  return detail::normalised(sum.head, sum.tail + (a.tail + b.tail));
}

inline DoubleDouble operator-(DoubleDouble a) { return {-a.head, -a.tail}; }
inline DoubleDouble operator-(DoubleDouble a, DoubleDouble b) { return a + -b; }
inline DoubleDouble& operator+=(DoubleDouble& a, DoubleDouble b) { return a = a + b; }

inline DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
  const double product = a.head * b.head;
  const DoubleDouble x = detail::halves(a.head), y = detail::halves(b.head);
  const double error = ((x.head * y.head - product) + x.head * y.tail + x.tail * y.head) + x.tail * y.tail;
  return detail::normalised(product, error + (a.head * b.tail + a.tail * b.head));
}

}  // namespace ftbatch
