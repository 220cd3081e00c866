#include <vector>

#include "sampling/gillespie_choice.hpp"
#include "sampling/gillespie_process.hpp"

namespace countstat {
namespace {

// The upper half of a choice decides between gain and loss, and the lower half among the
// terminals, whose shares do not depend on the number of particles. So no state needs a table.
class ParticleProcess final : public Walking<ParticleProcess> {
 public:
  ParticleProcess(std::span<const double> gain, std::span<const double> loss)
      : gains_(gain.size()), losses_(loss.size()) {
    gain_ = fill_thresholds(gain, gains_.data()) / std::numbers::ln2;
    loss_ = fill_thresholds(loss, losses_.data()) / std::numbers::ln2;
    require(gain_ <= 1e303, "the gains add up to more than 1e302; use a smaller unit of time");
    for (std::size_t i = 0; i + 1 < gain.size(); ++i) {
      terminals_.push_back({coarse(gains_[i]), coarse(losses_[i])});
    }
  }

  int counted() const override { return static_cast<int>(terminals_.size()); }

  bool admits(std::int64_t state) const override {
    return state >= 0 && state <= kFarthestState && static_cast<double>(state) * loss_ <= 1e304;
  }

  void sweep(Isa isa, const Draws<kLanes>& draws, Sweep& sweep) const override {
    const ParticleRates rates{gain_, loss_, terminals_.data(), counted()};
    COUNTSTAT_SELECT_KERNEL(isa, sweep_particles)(rates, draws, sweep);
  }

  double half_life_of(std::int64_t state) const {
    return 1.0 / (gain_ + static_cast<double>(state) * loss_);
  }

  template <class Spare>
  std::int64_t jump(std::int64_t state, std::uint32_t choice, Spare spare,
                    std::int64_t* counts) const {
    const auto threshold = static_cast<std::uint32_t>(half_life_of(state) * (gain_ * 0x1p16));
    int loses = choice >> 16 > threshold;
    if (choice >> 16 == threshold) [[unlikely]] {
      const double rates[] = {gain_, static_cast<double>(state) * loss_};
      std::uint64_t fine[2];
      fill_thresholds(rates, fine);
      loses = extend(choice >> 16, 16, spare()[0]) >= fine[0];
    }
    const std::int16_t head = centred(choice & 0xffff);
    std::size_t terminal = 0;
    bool tied = false;
    for (const ThresholdPair& pair : terminals_) {
      const std::int16_t past = (&pair.first)[loses];
      terminal += head > past;
      tied |= head == past;
    }
    if (tied) [[unlikely]] {
      terminal = choose(loses ? losses_ : gains_, extend(choice & 0xffff, 16, spare()[1]));
    }
    counts[terminal] += 1 - 2 * loses;
    return state + 1 - 2 * loses;
  }

 private:
  double gain_, loss_;  // per half-life
  std::vector<std::uint64_t> gains_, losses_;
  std::vector<ThresholdPair> terminals_;
};

}  // namespace

std::unique_ptr<JumpProcess> particle_process(std::span<const double> gain,
                                              std::span<const double> loss) {
  require_counted(gain.size() - 1);
  require(gain.size() == loss.size(), "gain and loss must both have one rate for each terminal");
  return std::make_unique<ParticleProcess>(gain, loss);
}

}  // namespace countstat
