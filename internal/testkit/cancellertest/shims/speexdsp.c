// speexdsp's canceller. Its NLP is the preprocessor's residual echo suppression.
#include <speex/speex_echo.h>
#include <speex/speex_preprocess.h>
#include <stdlib.h>
#include <string.h>

struct canceller {
	SpeexEchoState *filter;
	SpeexPreprocessState *nlp;
};

void *canceller_open(int nlp) {
	struct canceller *c = calloc(1, sizeof *c);
	c->filter = speex_echo_state_init(160, 1024);
	if (nlp) {
		c->nlp = speex_preprocess_state_init(160, 8000);
		speex_preprocess_ctl(c->nlp, SPEEX_PREPROCESS_SET_ECHO_STATE, c->filter);
	}
	return c;
}

void canceller_process(struct canceller *c, const int16_t *uplink, int16_t *downlink) {
	int16_t out[160];
	speex_echo_cancellation(c->filter, downlink, uplink, out);
	if (c->nlp)
		speex_preprocess_run(c->nlp, out);
	memcpy(downlink, out, sizeof out);
}
