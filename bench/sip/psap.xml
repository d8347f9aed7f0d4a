<?xml version="1.0" encoding="UTF-8"?>
<!-- Every PSAP for proxy.xml. Its Contact tells which one was called. CSeq comes
     first, since SIPp would take those four letters in a route token for the header. -->
<scenario name="PSAP">
  <recv request="INVITE">
    <action><ereg search_in="msg" regexp="[a-z]+\.[a-z0-9]+@" assign_to="called"/></action>
  </recv>

  <send><![CDATA[
SIP/2.0 180 Ringing
[last_CSeq:]
[last_Via:]
[last_Record-Route:]
[last_From:]
[last_To:];tag=[call_number]
[last_Call-ID:]
Contact: <sip:[$called][local_ip]:[local_port]>
Content-Length: 0

  ]]></send>

  <send retrans="500"><![CDATA[
SIP/2.0 200 OK
[last_CSeq:]
[last_Via:]
[last_Record-Route:]
[last_From:]
[last_To:];tag=[call_number]
[last_Call-ID:]
Contact: <sip:[$called][local_ip]:[local_port]>
Content-Type: application/sdp
Content-Length: [len]

v=0
o=psap 1 1 IN IP4 192.0.2.2
s=-
c=IN IP4 192.0.2.2
t=0 0
m=audio 49172 RTP/AVP 8
a=ptime:20
  ]]></send>

  <recv request="ACK" optional="true"/>
  <recv request="BYE"/>

  <send><![CDATA[
SIP/2.0 200 OK
[last_CSeq:]
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
Content-Length: 0

  ]]></send>
</scenario>
