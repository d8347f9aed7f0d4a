// OSLEC, built from the Linux driver's source with the kernel's calls replaced.
// With its NLP it has the modes that DAHDI gives it.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define kzalloc(size, flags) calloc(1, size)
#define kcalloc(count, size, flags) calloc(count, size)
#define kfree free
#define fls(bits) ((bits) ? 32 - __builtin_clz(bits) : 0)
#define EXPORT_SYMBOL_GPL(name)
#define MODULE_LICENSE(text)
#define MODULE_AUTHOR(text)
#define MODULE_DESCRIPTION(text)
#define MODULE_VERSION(text)

#include "modules/dahdi/drivers/staging/echo/echo.c"

void *canceller_open(int nlp) {
	int mode = ECHO_CAN_USE_ADAPTION | ECHO_CAN_USE_TX_HPF | ECHO_CAN_USE_RX_HPF;
	return oslec_create(256, nlp ? mode | ECHO_CAN_USE_NLP | ECHO_CAN_USE_CLIP : mode);
}

void canceller_process(void *state, const int16_t *uplink, int16_t *downlink) {
	for (int i = 0; i < 160; i++)
		downlink[i] = oslec_update(state, uplink[i], downlink[i]);
}
