%% A media gateway on Erlang/OTP's megaco, which decodes and encodes every message.
%% As RFC 3525 7.1.7 says, a LocalControl descriptor replaces the old one whole.
%% After each Modify it prints the circuit's state. Context 7 takes a while and
%% wants an acknowledgement, and the circuit "mute/1" tells nothing in an audit.
%% The package ships no headers, so records are written as tuples.
-module(gateway).
-mode(compile).
-export([main/1, handle_connect/2, handle_trans_request/3, handle_trans_long_request/3, handle_trans_ack/4]).

-define(NONE, asn1_NOVALUE).
-define(ALL, 4294967295).

main([Port, Version]) ->
    ok = megaco:start(),
    ets:new(circuits, [named_table, public, ordered_set]),
    Echo = property("tdmc/ec", ["on"], ?NONE),
    ets:insert(circuits, [
        {["tdm", "1", "5"], 2000, control(sendRecv, true, [Echo, property("tdmc/gain", ["2"], ?NONE), property("x/list", ["1", "2"], {sublist, true})])},
        {["tdm", "9", "1"], 91, control(sendRecv, ?NONE, [Echo])},
        {["tdm", "9", "2"], 92, control(recvOnly, ?NONE, [property("nt/jit", ["40"], ?NONE), Echo])},
        {["slow", "1"], 7, control(sendOnly, ?NONE, [Echo])},
        {["mute", "1"], 8, ?NONE}]),
    Mid = {deviceName, "mgw"},
    ok = megaco:start_user(Mid, [{user_mod, ?MODULE}, {send_mod, megaco_udp}, {protocol_version, list_to_integer(Version)},
                                 {encoding_mod, encoder(Version)}, {encoding_config, []}]),
    persistent_term:put(version, Version),
    {ok, Transport} = megaco_udp:start_transport(),
    {ok, _, _} = megaco_udp:open(Transport, [{port, list_to_integer(Port)}, {udp_options, [{ip, {127, 0, 0, 1}}]},
                                             {receive_handle, megaco:user_info(Mid, receive_handle)}]),
    io:format("ready~n"),
    timer:sleep(infinity).

encoder("2") -> megaco_compact_text_encoder;
encoder(_) -> megaco_pretty_text_encoder.

property(Name, Values, Extra) -> {'PropertyParm', Name, Values, Extra}.
control(Mode, Reserve, Properties) -> {'LocalControlDescriptor', Mode, Reserve, ?NONE, Properties}.

%% Version 3 adds statistics to a stream.
stream(Control) ->
    case persistent_term:get(version) of
        "3" -> {'StreamParms', Control, ?NONE, ?NONE, ?NONE};
        _ -> {'StreamParms', Control, ?NONE, ?NONE}
    end.

handle_connect(_, _) -> ok.

handle_trans_request(_, _, [{'ActionRequest', Context, _, _, [{'CommandRequest', {auditValueRequest, Request}, _, _}]}]) ->
    {megaco_term_id, _, Pattern} = element(2, Request),
    case [audited(C) || {Path, In, _} = C <- ets:tab2list(circuits), Context == In orelse Context == ?ALL, matches(Pattern, Path)] of
        [] -> {discard_ack, [{'ActionReply', Context, {'ErrorDescriptor', 411, "Unknown context"}, ?NONE, []}]};
        Replies -> {discard_ack, Replies}
    end;
handle_trans_request(_, _, [{'ActionRequest', Context, _, _, [{'CommandRequest', {modReq, {'AmmRequest', Ids, Descriptors}}, _, _}]}]) ->
    [{megaco_term_id, false, Path}] = Ids,
    [{Path, Context, _}] = ets:lookup(circuits, Path),
    [{mediaDescriptor, {'MediaDescriptor', _, {multiStream, [{'StreamDescriptor', 1, Stream}]}}}] = Descriptors,
    {'LocalControlDescriptor', Mode, Reserve, _, Properties} = Control = element(2, Stream),
    ets:insert(circuits, {Path, Context, Control}),
    io:format("~s ~s~s~s~n", [lists:join("/", Path), case Mode of ?NONE -> inactive; _ -> Mode end, [" reserved" || Reserve == true],
                              [[" ", Name, "=", lists:join("+", Values)] || {_, Name, Values, _} <- lists:sort(Properties)]]),
    Reply = [{'ActionReply', Context, ?NONE, ?NONE, [{modReply, {'AmmsReply', Ids, ?NONE}}]}],
    case Context of
        7 -> {pending, Reply};
        _ -> {discard_ack, Reply}
    end.

matches(["*"], _) -> true;
matches([Level | Pattern], [Level | Path]) -> matches(Pattern, Path);
matches(Pattern, Path) -> Pattern == Path.

audited({Path, Context, Control}) ->
    Media = [{mediaDescriptor, {'MediaDescriptor', ?NONE, {multiStream, [{'StreamDescriptor', 1, stream(Control)}]}}} || Control /= ?NONE],
    {'ActionReply', Context, ?NONE, ?NONE, [{auditValueReply, {auditResult, {'AuditResult', {megaco_term_id, false, Path}, Media}}}]}.

handle_trans_long_request(_, _, Reply) ->
    timer:sleep(300),
    {{handle_ack, slow}, Reply}.

handle_trans_ack(_, _, Status, slow) -> io:format("acknowledged ~p~n", [Status]).
