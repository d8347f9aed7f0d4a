/* OsmoMSC always opens an SGs listener on SCTP, and exits if the kernel has none.
 * With this preloaded, that unused listener stays on TCP. */
void osmo_stream_srv_link_set_proto(void *link, unsigned short proto) {}
