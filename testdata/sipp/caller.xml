<?xml version="1.0"?>
<!-- Calls, replays media.pcap from the working directory as SMV0, and hangs up. -->
<scenario name="caller">
  <send retrans="200"><![CDATA[
    INVITE sip:dispatch@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:unit7@[local_ip]>;tag=[call_number]
    To: <sip:dispatch@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:unit7@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    a=rtpmap:97 SMV0/8000
  ]]></send>
  <recv response="200"/>
  <send><![CDATA[
    ACK sip:dispatch@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <nop><action><exec play_pcap_audio="media.pcap"/></action></nop>
  <pause milliseconds="2500"/>
  <send retrans="200"><![CDATA[
    BYE sip:dispatch@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
