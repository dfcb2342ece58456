<?xml version="1.0"?>
<!-- A SIPREC client with two streams, which replays streams.pcap from the working directory.
     The keys "original" and "caller" give the Call-ID and the caller of the recorded call.
     It hangs up after its pause or, if the variable "stays" is set, waits for the recorder to. -->
<scenario name="siprec">
  <Global variables="stays"/>
  <send retrans="500"><![CDATA[
    INVITE sip:recorder@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:border@[local_ip]>;tag=[call_number]
    To: <sip:recorder@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:border@[local_ip]:[local_port];transport=[transport]>;+sip.src
    Require: siprec
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97 101
    a=rtpmap:97 EVRC0/8000
    a=rtpmap:101 telephone-event/8000
    a=sendonly
    a=label:2
    m=audio [media_port+2] RTP/AVP 97 101
    a=rtpmap:97 EVRC0/8000
    a=rtpmap:101 telephone-event/8000
    a=sendonly
    a=label:1

    --part
    Content-Type: application/rs-metadata+xml
    Content-Disposition: recording-session

    <?xml version="1.0" encoding="UTF-8"?>
    <recording xmlns="urn:ietf:params:xml:ns:recording:1">
    <datamode>complete</datamode>
    <session session_id="c2Vzc2lvbg=="><sipSessionID>[original]</sipSessionID></session>
    <participant participant_id="Y2FsbGVy"><nameID aor="[caller]"><name>Unit 7</name></nameID></participant>
    <participant participant_id="Y2FsbGVl"><nameID aor="sip:dispatch@example.net"><name>Dispatch</name></nameID></participant>
    <stream stream_id="b25l" session_id="c2Vzc2lvbg=="><label>1</label></stream>
    <stream stream_id="dHdv" session_id="c2Vzc2lvbg=="><label>2</label></stream>
    <participantsessionassoc participant_id="Y2FsbGVy" session_id="c2Vzc2lvbg=="/>
    <participantsessionassoc participant_id="Y2FsbGVl" session_id="c2Vzc2lvbg=="/>
    <participantstreamassoc participant_id="Y2FsbGVy"><send>b25l</send><recv>dHdv</recv></participantstreamassoc>
    <participantstreamassoc participant_id="Y2FsbGVl"><send>dHdv</send><recv>b25l</recv></participantstreamassoc>
    </recording>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <nop test="stays" next="stay"><action><exec play_pcap_audio="streams.pcap"/></action></nop>
  <pause/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200" next="end"/>

  <label id="stay"/>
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
  <label id="end"/>
  <nop/>
</scenario>
