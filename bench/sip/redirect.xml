<?xml version="1.0" encoding="UTF-8"?>
<!-- INVITE, 300, ACK, with the fields that network.awk writes. sip.sh puts
     plain.txt or ng.txt in place of the line CONTENT. -->
<scenario name="consult an LRF">
  <send retrans="500"><![CDATA[
INVITE [field0] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid].[call_number]
Max-Forwards: 68
From: <sip:+447700900123@ims.example;user=phone>;tag=[call_number]
To: <[field0]>
Call-ID: [call_id]
CSeq: 1 INVITE
Contact: <sip:vehicle@[local_ip]:[local_port]>
P-Asserted-Identity: <tel:+447700900123>
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=[field1]
P-Charging-Vector: icid-value=[pid].[call_number];orig-ioi=ims.example
CONTENT
  ]]></send>

  <recv response="300">
    <action>
      <ereg search_in="hdr" header="Contact:" regexp="[a-z]+@[a-z0-9.]+" assign_to="first"/>
      <assignstr assign_to="expected" value="[field2]"/>
      <strcmp assign_to="order" variable="first" variable2="expected"/>
      <test assign_to="misrouted" variable="order" compare="not_equal" value="0"/>
    </action>
  </recv>

  <!-- A misrouted call fails by waiting for what never comes. -->
  <nop next="ack" condexec="misrouted" condexec_inverse="true"/>
  <recv request="NEVER" timeout="1"/>

  <label id="ack"/>
  <send><![CDATA[
ACK [field0] SIP/2.0
[last_Via:]
Max-Forwards: 68
[last_From:]
[last_To:]
Call-ID: [call_id]
CSeq: 1 ACK
Content-Length: 0

  ]]></send>
</scenario>
