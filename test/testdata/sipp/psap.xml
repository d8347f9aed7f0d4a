<?xml version="1.0" encoding="UTF-8"?>
<!-- A template for type "psap" in sipp_test.go. -->
<scenario name="A PSAP">
  <recv request="INVITE">
    <!-- A CANCEL that comes too late would replace what "last_" stands for. -->
    <action>
      <ereg search_in="msg" regexp="(Via|Record-Route):.*(Via|Record-Route):[[:print:]]*" assign_to="path"/>
    </action>
  </recv>
{{- if .Refuses}}
  <send><![CDATA[
SIP/2.0 503 Service Unavailable
{{- template "to the INVITE" .}}
Content-Length: 0
  ]]></send>
  <recv request="ACK"/>

{{- else}}
  <send><![CDATA[
SIP/2.0 180 Ringing
{{- template "to the INVITE" .}}
Content-Length: 0
  ]]></send>
  {{- if .Rings}}
  <recv request="CANCEL" timeout="{{.Rings.Milliseconds}}" ontimeout="answer"/>
  {{- template "ok"}}
  <send><![CDATA[
SIP/2.0 487 Request Terminated
{{- template "to the INVITE" .}}
Content-Length: 0
  ]]></send>
  <recv request="ACK" next="end"/>
  <label id="answer"/>
  {{- end}}
  <send retrans="500"><![CDATA[
SIP/2.0 200 OK
{{- template "to the INVITE" .}}
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio [media_port] RTP/AVP 8
  ]]></send>
  <recv request="ACK" optional="true"/>
  <recv request="BYE"/>
  {{- template "ok"}}
  <label id="end"/>
  <!-- Timer J, for a BYE that comes again. -->
  <timewait milliseconds="32000"/>
{{- end}}
</scenario>

{{- /* SIPp takes the first "CSeq" in a response for that header, even within a route token. */}}
{{- define "to the INVITE"}}
CSeq: 1 INVITE
[$path]
[last_From:]
[last_To:];tag={{.ID}}[call_number]
[last_Call-ID:]
Contact: <sip:{{.ID}}@[local_ip]:[local_port];transport=[transport]>
{{- end}}

{{- define "ok"}}
  <send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0
  ]]></send>
{{- end}}
