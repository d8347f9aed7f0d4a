%% A media gateway on Erlang/OTP's megaco. It prints what it is asked.
%% Context 411 is unknown, and context 7 takes a while and wants an acknowledgement.
%% The package ships no headers, so records are written as tuples.
-module(gateway).
-mode(compile).
-export([main/1, handle_connect/2, handle_trans_request/3, handle_trans_long_request/3, handle_trans_ack/4]).

main([Port, Version]) ->
    ok = megaco:start(),
    Mid = {deviceName, "mgw"},
    ok = megaco:start_user(Mid, [{user_mod, ?MODULE}, {send_mod, megaco_udp}, {protocol_version, list_to_integer(Version)},
                                 {encoding_mod, megaco_pretty_text_encoder}, {encoding_config, []}]),
    {ok, Transport} = megaco_udp:start_transport(),
    {ok, _, _} = megaco_udp:open(Transport, [{port, list_to_integer(Port)}, {udp_options, [{ip, {127, 0, 0, 1}}]},
                                             {receive_handle, megaco:user_info(Mid, receive_handle)}]),
    io:format("ready~n"),
    timer:sleep(infinity).

handle_connect(_, _) -> ok.

handle_trans_request(_, _, [{'ActionRequest', 411, _, _, _}]) ->
    {discard_ack, [{'ActionReply', 411, {'ErrorDescriptor', 411, "Unknown context"}, asn1_NOVALUE, []}]};
handle_trans_request(_, _, [{'ActionRequest', Context, _, _, [{'CommandRequest', {modReq, {'AmmRequest', Ids, Descriptors}}, _, _}]}]) ->
    [{megaco_term_id, _, Path}] = Ids,
    [{mediaDescriptor, {'MediaDescriptor', _, {multiStream, [{'StreamDescriptor', 1, Stream}]}}}] = Descriptors,
    {'LocalControlDescriptor', _, _, _, [{'PropertyParm', Name, [Value], _}]} = element(2, Stream),
    io:format("modify ~b ~s ~s=~s~n", [Context, lists:join("/", Path), Name, Value]),
    Reply = [{'ActionReply', Context, asn1_NOVALUE, asn1_NOVALUE, [{modReply, {'AmmsReply', Ids, asn1_NOVALUE}}]}],
    case Context of
        7 -> {pending, Reply};
        _ -> {discard_ack, Reply}
    end.

handle_trans_long_request(_, _, Reply) ->
    timer:sleep(300),
    {{handle_ack, slow}, Reply}.

handle_trans_ack(_, _, Status, slow) -> io:format("acknowledged ~p~n", [Status]).
