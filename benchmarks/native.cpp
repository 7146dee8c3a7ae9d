// A plain RKF45 for the survival job.
#include <algorithm>
#include <cmath>

namespace {
constexpr double T_MAX = 150, THRESHOLD = 1e-6, RAMP = 0.1;

struct State { double n, p; };
inline State operator+(State a, State b) { return {a.n + b.n, a.p + b.p}; }
inline State operator*(double s, State a) { return {s * a.n, s * a.p}; }

inline State rates(State y, double climate) {
  double kill = 800 * y.n * y.p / (0.3 + y.n);
  return {1.75 * y.n * (1 + 0.25 * climate - 0.125 * y.n) * y.n / (0.05 + y.n) - kill,
          0.004 * kill * y.p / (2e-5 + y.p) - 2.4 * y.p - 169.6 * y.p * y.p / y.n};
}

double crossing(double y, double end, double slope, double end_slope) {
  double change = end - y, a = 3 * change - 2 * slope - end_slope;
  double b = slope + end_slope - 2 * change, u = (THRESHOLD - y) / change;
  for (int i = 0; i < 4; i++)
    u -= (y - THRESHOLD + u * (slope + u * (a + u * b))) / (slope + u * (2 * a + 3 * u * b));
  return u;
}

double survival_time(double good, double bad, double rtol) {
  State y{3, 0.003};
  double t = 0, wanted = 0.02, half = 0.5 * std::min({RAMP, good, bad});
  for (long piece = 0; t < T_MAX; piece++) {
    double level = piece % 4 < 2 ? 1 : -1, slope = piece % 2 ? -level / half : 0, origin = t;
    double change = piece / 4 * (good + bad) + (level > 0 ? good : good + bad);
    double stop = std::min(T_MAX, piece % 2 ? change + half : change - half);
    while (t < stop) {
      double h = std::min(wanted, stop - t), g = level + slope * (t - origin), dg = slope * h;
      State k1 = rates(y, g);
      State k2 = rates(y + h * (0.25 * k1), g + dg / 4);
      State k3 = rates(y + h * (3. / 32 * k1 + 9. / 32 * k2), g + dg * 0.375);
      State k4 = rates(y + h * (1932. / 2197 * k1 + -7200. / 2197 * k2 + 7296. / 2197 * k3),
                       g + dg * (12. / 13));
      State k5 = rates(y + h * (439. / 216 * k1 + -8. * k2 + 3680. / 513 * k3 + -845. / 4104 * k4),
                       g + dg);
      State k6 = rates(y + h * (-8. / 27 * k1 + 2. * k2 + -3544. / 2565 * k3 + 1859. / 4104 * k4 +
                                -11. / 40 * k5), g + dg / 2);
      State end = y + h * (16. / 135 * k1 + 6656. / 12825 * k3 + 28561. / 56430 * k4 +
                           -9. / 50 * k5 + 2. / 55 * k6);
      State slip = h * (1. / 360 * k1 + -128. / 4275 * k3 + -2197. / 75240 * k4 + 1. / 50 * k5 +
                        2. / 55 * k6);
      double a = slip.n / (rtol * std::max(y.n, std::abs(end.n)));
      double b = slip.p / (rtol * std::max(y.p, std::abs(end.p)));
      double squares = 0.5 * (a * a + b * b) + 1e-30;
      double proposed = h * std::min(5.0, std::max(0.2, 0.9 * std::pow(squares, -0.1)));
      if (!(squares <= 1)) { wanted = proposed; continue; }
      if (end.p < THRESHOLD)
        return t + h * crossing(y.p, end.p, h * k1.p, h * rates(end, g + dg).p);
      y = end;
      if (h < wanted) { t = stop; wanted = std::max(wanted, proposed); }
      else { t += h; wanted = proposed; }
    }
  }
  return T_MAX;
}
}  // namespace

extern "C" {
void survival_times(const double* spells, long count, double rtol, double* times) {
  for (long i = 0; i < count; i++) times[i] = survival_time(spells[2 * i], spells[2 * i + 1], rtol);
}
}
