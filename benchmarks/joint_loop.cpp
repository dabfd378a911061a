// The paper's joint rejection loop as one would write it in C++, with xoshiro256+ for a generator.
// It fills six fresh columns like gammapair.sample, and prints the CPU nanoseconds for a pair.
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <memory>

namespace {

constexpr double kPi = 3.14159265358979323846;

class Uniform {
 public:
  double operator()() {
    const std::uint64_t result = s0_ + s3_, shifted = s1_ << 17;
    s2_ ^= s0_, s3_ ^= s1_, s1_ ^= s2_, s0_ ^= s3_, s2_ ^= shifted;
    s3_ = (s3_ << 45) | (s3_ >> 19);
    return static_cast<double>(result >> 11) * 0x1p-53;
  }

 private:
  std::uint64_t s0_ = 0x9E3779B97F4A7C15, s1_ = 0xBF58476D1CE4E5B9, s2_ = 0x94D049BB133111EB, s3_ = 1;
};

double F(double x) { return (2 + (1 - x) * (1 - x) * (1 - x)) / ((2 - x) * (2 - x) * (2 - x)); }
double G(double x) { return (1 - x * x) / ((2 - x) * (2 - x)); }

double N(double x1, double phi1, double x2, double phi2) {
  return F(x1) * F(x2) + G(x1) * G(x2) * std::cos(2 * (phi2 - phi1)) -
         (F(x2) * G(x1) * std::cos(2 * phi1) + F(x1) * G(x2) * std::cos(2 * phi2));
}

double wrap(double angle) { return angle < 2 * kPi ? angle : angle - 2 * kPi; }

}  // namespace

int main(int argc, char** argv) {
  const std::size_t n = argc > 1 ? std::strtoull(argv[1], nullptr, 10) : 1000000;
  Uniform uniform;
  const std::clock_t start = std::clock();
  const std::unique_ptr<double[]> out(new double[6 * n]);
  for (std::size_t i = 0; i < n; ++i) {
    double x1, x2, phi1, phi2;
    do {
      x1 = 2 * uniform() - 1, x2 = 2 * uniform() - 1;
      phi1 = 2 * kPi * uniform(), phi2 = 2 * kPi * uniform();
    } while (4 * uniform() > N(x1, phi1, x2, phi2));
    const double pol1 = 2 * kPi * uniform();
    const double pol2 = wrap(pol1 + (uniform() < 0.5 ? kPi / 2 : 3 * kPi / 2));
    out[i] = x1, out[n + i] = x2;
    out[2 * n + i] = wrap(phi1 + pol1), out[3 * n + i] = wrap(phi2 + pol2);
    out[4 * n + i] = pol1, out[5 * n + i] = pol2;
  }
  const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
  // The amplitude shows that the loop is right, and keeps the compiler from dropping it.
  double amplitude = 0;
  for (std::size_t i = 0; i < n; ++i) amplitude -= 2 * std::cos(2 * (out[3 * n + i] - out[2 * n + i]));
  std::printf("%g %g\n", 1e9 * seconds / n, amplitude / n);
}
