<?xml version="1.0"?>
<!-- Calls through a proxy, replays caller.pcap from the working directory, and hangs up. -->
<scenario name="caller">
  <send retrans="200"><![CDATA[
    INVITE sip:dispatch@example.net SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: "Unit 7" <sip:5550107@example.com>;tag=[call_number]
    To: <sip:dispatch@example.net>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:5550107@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    a=rtpmap:97 EVRC0/8000
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <pause milliseconds="500"/>
  <nop><action><exec play_pcap_audio="caller.pcap"/></action></nop>
  <pause milliseconds="5000"/>
  <send retrans="200"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
