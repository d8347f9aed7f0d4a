// WebRTC's canceller, whose NLP cannot be switched off.
#include <webrtc/modules/audio_processing/include/audio_processing.h>
#include <webrtc/modules/interface/module_common_types.h>

#include <cstring>

extern "C" void *canceller_open(int) {
	webrtc::AudioProcessing *state = webrtc::AudioProcessing::Create();
	state->echo_cancellation()->Enable(true);
	return state;
}

extern "C" void canceller_process(webrtc::AudioProcessing *state, const int16_t *uplink, int16_t *downlink) {
	const int samples = 80; // It takes 10 ms at a time.
	webrtc::AudioFrame frame;
	frame.sample_rate_hz_ = 8000;
	frame.num_channels_ = 1;
	frame.samples_per_channel_ = samples;
	for (int at = 0; at < 160; at += samples) {
		memcpy(frame.data_, uplink + at, samples * sizeof *uplink);
		state->ProcessReverseStream(&frame);
		memcpy(frame.data_, downlink + at, samples * sizeof *downlink);
		state->set_stream_delay_ms(0);
		state->ProcessStream(&frame);
		memcpy(downlink + at, frame.data_, samples * sizeof *downlink);
	}
}
