/*
 * A user agent on Sofia-SIP, the stack under FreeSWITCH, with that stack's defaults.
 *
 *	sofia OWN-URL [TARGET]
 *
 * With a target it places a call. Without, it is a gateway on which a number that ends
 * in 1 is busy, one that ends in 3 rings for ever, and any other answers. In a call it
 * plays 1000 Hz in A-law, and prints the pitch of each packet that it hears. SIGUSR1
 * hangs up.
 */
#include <arpa/inet.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sofia-sip/nua.h>
#include <sofia-sip/sdp.h>
#include <sofia-sip/sip_status.h>
#include <sofia-sip/soa_tag.h>

enum { HEADER = 12, SAMPLES = 160, PCMA = 8, PACKETS_A_SECOND = 50 };

static char media[64];
static nua_handle_t *call;
static struct sockaddr_in far_end;
static int rtp;
static volatile sig_atomic_t hang_up;

static void answer(nua_handle_t *handle, char const *number) {
  switch (number[strlen(number) - 1]) {
  case '1': nua_respond(handle, SIP_486_BUSY_HERE, TAG_END()); break;
  case '3': nua_respond(handle, SIP_180_RINGING, TAG_END()); break;
  default: nua_respond(handle, SIP_200_OK, SOATAG_USER_SDP_STR(media), TAG_END());
  }
}

static void follow_state(nua_handle_t *handle, tagi_t tags[]) {
  int state = 0;
  sdp_session_t const *remote = NULL;
  tl_gets(tags, NUTAG_CALLSTATE_REF(state), SOATAG_REMOTE_SDP_REF(remote), TAG_END());
  if (remote && remote->sdp_media) {
    far_end.sin_family = AF_INET;
    far_end.sin_port = htons(remote->sdp_media->m_port);
    inet_pton(AF_INET, sdp_media_connections(remote->sdp_media)->c_address, &far_end.sin_addr);
  }
  if (state == nua_callstate_ready) call = handle;
  if (state == nua_callstate_terminated && call == handle) call = NULL;
}

static void on_event(nua_event_t event, int status, char const *phrase, nua_t *nua, nua_magic_t *magic, nua_handle_t *handle,
                     nua_hmagic_t *handle_magic, sip_t const *sip, tagi_t tags[]) {
  printf("%s %d\n", nua_event_name(event), status);
  if (event == nua_i_invite) answer(handle, sip->sip_request->rq_url->url_user);
  if (event == nua_i_state) follow_state(handle, tags);
}

static void exchange_audio(su_root_magic_t *magic, su_timer_t *timer, su_timer_arg_t *argument) {
  static unsigned sequence;
  unsigned char packet[HEADER + SAMPLES] = {0x80, PCMA};
  if (!call) return;
  if (hang_up) {
    nua_bye(call, TAG_END());
    hang_up = 0;
  }

  sequence++;
  *(uint16_t *)(packet + 2) = htons(sequence);
  *(uint32_t *)(packet + 4) = htonl(sequence * SAMPLES);
  *(uint32_t *)(packet + 8) = htonl(112);
  for (int i = 0; i < SAMPLES; i++) packet[HEADER + i] = i & 4 ? 0x34 : 0xb4; /* Bit 7 is the sign. */
  sendto(rtp, packet, sizeof packet, 0, (struct sockaddr *)&far_end, sizeof far_end);

  while (recv(rtp, packet, sizeof packet, MSG_DONTWAIT) == sizeof packet) {
    int rises = 0;
    for (int i = 0; i < SAMPLES; i++) rises += packet[HEADER + i] < 0x80 && packet[HEADER + (i + 1) % SAMPLES] >= 0x80;
    printf("heard %d Hz\n", rises * PACKETS_A_SECOND);
  }
}

static void on_signal(int number) { hang_up = 1; }

int main(int count, char **arguments) {
  struct sockaddr_in own = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  socklen_t size = sizeof own;
  rtp = socket(AF_INET, SOCK_DGRAM, 0);
  if (bind(rtp, (struct sockaddr *)&own, size) || getsockname(rtp, (struct sockaddr *)&own, &size)) return 1;
  snprintf(media, sizeof media, "m=audio %d RTP/AVP %d", ntohs(own.sin_port), PCMA);
  setvbuf(stdout, NULL, _IOLBF, 0);
  signal(SIGUSR1, on_signal);

  su_init();
  su_root_t *root = su_root_create(NULL);
  nua_t *nua = nua_create(root, on_event, NULL, NUTAG_URL(arguments[1]), SOATAG_ADDRESS("127.0.0.1"), TAG_END());
  if (!nua) return 1;
  puts("listening");
  if (count > 2) nua_invite(nua_handle(nua, NULL, SIPTAG_TO_STR(arguments[2]), TAG_END()), SOATAG_USER_SDP_STR(media), TAG_END());
  su_timer_run(su_timer_create(su_root_task(root), 1000 / PACKETS_A_SECOND), exchange_audio, NULL);
  su_root_run(root);
}
