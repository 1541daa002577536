// A bitonic sorting network on vectors: each lane of a row belongs to another series.
//
// It sorts downwards. A length that is no power of two is padded with the lowest key, and that
// padding is a single row: equal keys are never exchanged, so it stays as it is.

#include <stdint.h>

#if defined(__AVX512F__)
constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

#define INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")

template <class Key>
struct Lanes {
  static constexpr int count = kVectorBytes / sizeof(Key);
  static constexpr Key lowest = Key(uint64_t(1) << (8 * sizeof(Key) - 1));
  typedef Key Vector __attribute__((vector_size(kVectorBytes)));
};

template <class K>
struct KeyRow {
  using Key = K;
  using Vector = typename Lanes<K>::Vector;
  static constexpr bool timed = false;
  Vector key;

  static INLINE KeyRow of(Vector key, int64_t) { return {key}; }
  friend INLINE void order(KeyRow& upper, KeyRow& lower) {
    Vector a = upper.key, b = lower.key;
    upper.key = a > b ? a : b;
    lower.key = a > b ? b : a;
  }
};

// Keys that remember the time at which they stood.
template <class K>
struct TimedRow {
  using Key = K;
  using Vector = typename Lanes<K>::Vector;
  static constexpr bool timed = true;
  Vector key, time;

  static INLINE TimedRow of(Vector key, int64_t time) { return {key, Vector{} + Key(time)}; }
  friend INLINE void order(TimedRow& upper, TimedRow& lower) {
    TimedRow a = upper, b = lower;
    auto exchange = b.key > a.key;
    upper = {exchange ? b.key : a.key, exchange ? b.time : a.time};
    lower = {exchange ? a.key : b.key, exchange ? a.time : b.time};
  }
};

// The stages that compare rows `Distance`, `Distance / 2`, ... 1 apart. If `Mirrored`, the first
// compares each row with its mirror image, which merges two sorted halves.
template <int Count, int Distance, bool Mirrored, class Row>
INLINE void stages(Row (&rows)[Count]) {
  UNROLLED for (int i = 0; i < Count; i++) {
    if (!(i & Distance)) order(rows[i], rows[i ^ (Mirrored ? 2 * Distance - 1 : Distance)]);
  }
  if constexpr (Distance > 1) stages<Count, Distance / 2, false>(rows);
}

// Several stages of a merge of `size` rows at once, on `Count` rows at a time in registers.
// Row `n` is the padding.
template <int Count, bool Mirrored, class Row>
INLINE void pass(Row* table, int64_t size, int64_t n) {
  int64_t stride = size / Count;
  for (int64_t first = 0; first < stride && first < n; first++) {
    Row rows[Count], *places[Count];
    UNROLLED for (int i = 0; i < Count; i++) {
      int64_t place = i * stride + (Mirrored && 2 * i >= Count ? stride - 1 - first : first);
      places[i] = table + (place < n ? place : n);
      rows[i] = *places[i];
    }
    stages<Count, Count / 2, Mirrored>(rows);
    UNROLLED for (int i = 0; i < Count; i++) *places[i] = rows[i];
  }
}

// Sort each bitonic block of `size` rows, a power of 8, among the first `extent`.
template <class Row>
void finish_blocks(Row* table, int64_t extent, int64_t size, int64_t n) {
  for (int64_t first = 0; first < extent && first < n; first += size) {
    if (size == 8) {
      pass<8, false>(table + first, 8, 8);
    } else {
      pass<8, false>(table + first, size, n - first);
      finish_blocks(table + first, size, size / 8, n - first);
    }
  }
}

// Sort `size` rows that are two sorted halves (`Mirrored`), or one bitonic sequence.
template <bool Mirrored, class Row>
void merge(Row* table, int64_t size, int64_t n) {
  int count = 2 << (__builtin_ctzll(size) - 1) % 3;
  if (count == 2) pass<2, Mirrored>(table, size, n);
  if (count == 4) pass<4, Mirrored>(table, size, n);
  if (count == 8) pass<8, Mirrored>(table, size, n);
  if (size > 8) finish_blocks(table, size, size / count, n);
}

// Sort the first `n` of `size` rows; `size` is a power of 2 and `n` a multiple of 8.
// Depth first, so that all but the last merges stay in the cache.
template <class Row>
void sort(Row* table, int64_t size, int64_t n) {
  if (size == 8) {
    Row rows[8];
    UNROLLED for (int i = 0; i < 8; i++) rows[i] = table[i];
    stages<8, 1, true>(rows), stages<8, 2, true>(rows), stages<8, 4, true>(rows);
    UNROLLED for (int i = 0; i < 8; i++) table[i] = rows[i];
    return;
  }
  sort(table, size / 2, n);
  if (n <= size / 2) return;
  sort(table + size / 2, size / 2, n - size / 2);
  merge<true>(table, size, n);
}
