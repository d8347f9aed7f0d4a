// spandsp's canceller. Mode 1 adapts, and mode 3 adds its NLP.
#include <stdint.h>

void *echo_can_init(int taps, int mode);
int16_t echo_can_update(void *state, int16_t rin, int16_t sin);

// It prints debug text for every sample.
int printf(const char *format, ...) { return 0; }
int puts(const char *text) { return 0; }
int __printf_chk(int flag, const char *format, ...) { return 0; }

void *canceller_open(int nlp) { return echo_can_init(256, nlp ? 3 : 1); }

void canceller_process(void *state, const int16_t *uplink, int16_t *downlink) {
	for (int i = 0; i < 160; i++)
		downlink[i] = echo_can_update(state, uplink[i], downlink[i]);
}
