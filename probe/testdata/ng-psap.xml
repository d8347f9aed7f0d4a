<?xml version="1.0" encoding="UTF-8"?>
<!-- A PSAP that acknowledges the MSD, asks for another and for the horn, and
     expects a refusal of the horn and then the MSD (RFC 8147). -->
<scenario name="NG-eCall PSAP">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg search_in="hdr" header="Call-Info:" regexp="cid:([^>]*)>;purpose=EmergencyCallData.eCall.MSD" check_it="true" assign_to="seen,msd"/>
      <ereg search_in="hdr" header="Recv-Info:" regexp="EmergencyCallData.eCall.MSD" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="From:" regexp=".*" assign_to="vehicle"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:sipp@[local_ip]:[local_port]>
    Call-Info: <cid:c1@psap.example>;purpose=EmergencyCallData.Control
    Recv-Info: EmergencyCallData.eCall.MSD
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    --b
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 0
    --b
    Content-Type: application/EmergencyCallData.Control+xml
    Content-ID: <c1@psap.example>

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <ack received="true" ref="[$msd]"/>
    </EmergencyCallData.Control>
    --b--
  ]]></send>
  <recv request="ACK"/>
  <send retrans="500"><![CDATA[
    INFO [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <urn:service:test.sos.ecall>;tag=psap
    To:[$vehicle]
    Call-ID: [call_id]
    CSeq: 1 INFO
    Info-Package: EmergencyCallData.eCall.MSD
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    --b
    Content-Type: application/EmergencyCallData.Control+xml
    Content-ID: <c2@psap.example>

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <request action="honk"/>
    <request action="send-data" datatype="eCall.MSD"/>
    </EmergencyCallData.Control>
    --b--
  ]]></send>
  <recv response="200"/>
  <recv request="INFO">
    <action>
      <ereg search_in="body" regexp="ref=.c2@psap.example.*action=.honk. success=.false. reason=.unsupported" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="INFO">
    <action>
      <ereg search_in="hdr" header="Call-Info:" regexp="purpose=EmergencyCallData.eCall.MSD" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Content-Disposition:" regexp="Info-Package" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>
