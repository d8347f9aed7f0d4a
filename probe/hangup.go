package probe

import (
	"errors"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
)

// byeTimeout covers three retransmissions over UDP.
const byeTimeout = 5 * time.Second

// hangUp ends a call, which does not pass if its ACK or BYE went astray.
func (v *vehicle) hangUp(call *ua.UAC, end verdict) verdict {
	// A PSAP that has no ACK may also send no audio, so this is the better reason.
	if err := call.CheckAck(); err != nil && end.reason.Fault() != FaultProber {
		end = verdict{AckLost, err.Error()}
	}
	if end.reason != OK {
		return end
	}
	bye, refused := errors.AsType[*ua.RequestError](call.HangUp(byeTimeout))
	switch {
	case !refused:
		return end
	case bye.Status == sip.StatusUnauthorized || bye.Status == sip.StatusProxyAuthRequired:
		return verdict{NoCredentials, bye.Error()}
	case bye.Status == 0 && bye.Direct:
		end.detail = strings.TrimPrefix(end.detail+"; the BYE got no response from the address that had answered", "; ")
		return end
	}
	return verdict{NotCleared, bye.Error()}
}
